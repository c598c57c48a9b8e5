"""The fewest triangles for a shape: decimation and levels of detail."""
