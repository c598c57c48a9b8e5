"""The Automatic method: many starts, each refined by Newton steps. Start at `stages.py`."""
