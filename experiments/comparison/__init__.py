"""Statistics of an ensemble against the equations, and the verdict on the equations."""
