"""Targets that are point clouds."""
