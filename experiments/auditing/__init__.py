"""Whether an ODE that is fitted to the agents would mislead, and what would not: `audit`."""
