"""Landmarks: pairs of vertices, of points and of curves."""
