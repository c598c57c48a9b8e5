"""Checks and repair: from any mesh to closed genus-zero triangles, and the way back."""
