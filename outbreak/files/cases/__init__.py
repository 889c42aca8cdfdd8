"""`read_series` and its parts: the times, the regions and the counts of a case series."""
