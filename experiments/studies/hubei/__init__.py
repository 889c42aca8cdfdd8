"""The command `hubei`: the published experiments, redone and held against reported counts."""
