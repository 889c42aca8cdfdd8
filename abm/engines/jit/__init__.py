"""What the compiled engines share: decorators, record types, rates and the random generator."""
