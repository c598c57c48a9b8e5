"""Removing folds by edge collapses and vertex splits. Start at `unfold.py`."""
