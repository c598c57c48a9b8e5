"""Connectivity and measures of triangle meshes, on plain arrays."""
