"""The command `sweep`: what is varied, the points that are run, and their report."""
