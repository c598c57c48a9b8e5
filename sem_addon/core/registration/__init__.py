"""The fit: non-rigid registration of one mesh onto another. Start at `register.py`."""
