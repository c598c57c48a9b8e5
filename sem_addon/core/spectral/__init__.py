"""Spherical harmonics of a mapped surface, and the transition that they give."""
