"""Theory of the random epidemic itself, with no simulation."""
