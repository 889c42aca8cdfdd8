"""The formats of contact files. Each module turns one of them into a `Listing`."""
