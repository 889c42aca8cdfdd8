"""Making, converting and describing contact graphs."""
