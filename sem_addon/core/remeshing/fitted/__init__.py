"""New faces that follow the shape, made without a sphere."""
