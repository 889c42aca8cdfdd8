"""The command `compare_solvers`: error, stability and cost of the ways to solve the ODE."""
