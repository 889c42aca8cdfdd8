"""The command `mixing`: the causes of one gap, and the gap on each family of graphs."""
