"""The command `fit_outbreak`: from a table of cases to a fit, and its report."""
