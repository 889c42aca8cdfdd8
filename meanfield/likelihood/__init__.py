"""The chance of a table of counts under the stochastic model: exact, and by linear noise."""
