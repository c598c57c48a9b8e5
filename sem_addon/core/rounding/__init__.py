"""Round Copy: a mesh divided until its sphere is a ball. Start at `round_copy.py`."""
