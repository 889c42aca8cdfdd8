"""What the user declares: the disease, its parameters, groups and interventions."""
