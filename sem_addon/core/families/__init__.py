"""A family of like shapes as one mesh, with its mean and its modes. Start at `model.py`."""
