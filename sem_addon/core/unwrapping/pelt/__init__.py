"""UVs that need no sphere: cut where the surface would stretch, flatten, split and pack."""
