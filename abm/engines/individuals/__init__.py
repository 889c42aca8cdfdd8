"""Compiled kernels that follow each individual, and the generator all kernels share."""
