"""Fitting a scenario's equations to a table of counts."""
