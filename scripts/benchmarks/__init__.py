"""The parts that `benchmark.py` runs, by feature."""
