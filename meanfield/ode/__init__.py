"""The one integrator, and the form in which it takes a system of equations."""
