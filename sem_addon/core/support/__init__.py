"""Arrays, segments, colours and child processes: what knows nothing of meshes."""
