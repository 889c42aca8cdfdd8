"""The compiled, event-driven engine that follows each person, on a graph or well mixed."""
