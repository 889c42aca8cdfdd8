from meanfield.closures import CLOSURES, needs_graph

ON_GRAPHS = [name for name in CLOSURES if needs_graph(name)]
