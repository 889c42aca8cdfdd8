"""The stochastic simulators, the interface that they share, and the choice among them."""
