"""The particle filter: many runs of a well-mixed epidemic, kept close to a table of counts."""
