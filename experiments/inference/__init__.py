"""Fitting the stochastic model: the choice of a likelihood, the sampler, and forecasts."""
