"""meanfield."""
