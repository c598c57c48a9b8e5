"""Baking a detailed surface's normals, colours and occlusion into the UVs of a lighter one."""
