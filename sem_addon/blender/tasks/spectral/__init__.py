"""The tasks that rest on spherical harmonics."""
