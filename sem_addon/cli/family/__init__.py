"""`sem-sphere shape-model`, which works on all of its files together. Start at `run.py`."""
