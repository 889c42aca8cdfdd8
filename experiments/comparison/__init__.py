"""`compare`, with its findings in words, its figures and its report."""
