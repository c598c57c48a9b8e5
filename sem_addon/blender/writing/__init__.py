"""Writing results into the scene, all or nothing."""
