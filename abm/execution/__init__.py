"""Where and when batches of runs are made: threads, processes, Dask and checkpoints."""
