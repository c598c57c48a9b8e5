"""Maps of closed genus-zero triangle meshes onto the unit sphere."""
