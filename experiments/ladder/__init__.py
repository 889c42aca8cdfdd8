"""From the ODE to a scenario, one assumption at a time."""
