"""Statistics and verdicts. Nothing here draws a figure or builds a page."""
