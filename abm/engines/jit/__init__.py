"""What the compiled engines share: decorators, record types and the random generator."""
