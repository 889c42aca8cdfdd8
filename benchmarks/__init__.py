"""Speed and memory beside our peers; `python -m benchmarks --help` lists the measurements."""
