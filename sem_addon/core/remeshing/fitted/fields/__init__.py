"""Field-aligned quads: a cross field, a position field along it, and the mesh of its cells."""
