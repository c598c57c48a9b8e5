"""Sharing the unit square out among islands."""
