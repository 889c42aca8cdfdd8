"""Slow statistical studies of what epigap claims: how often intervals cover and verdicts err."""
