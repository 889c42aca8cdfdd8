"""Closed forms of homogeneous mixing: thresholds, growth, sizes and equilibria."""
