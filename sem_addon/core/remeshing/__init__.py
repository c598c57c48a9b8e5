"""New meshes on the same surface."""
