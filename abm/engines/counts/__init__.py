"""Compiled kernels for well-mixed populations, which follow counts and not individuals."""
