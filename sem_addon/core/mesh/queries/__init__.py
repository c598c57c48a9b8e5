"""Spatial queries on triangle meshes: closest points and rays."""
