"""Spatial queries on triangle meshes: closest points, rays, and samples of the input."""
