"""Contact files. Each format's reader makes a `RawGraph`, which `read` turns into `Contacts`."""
