"""Resampling images from one set of UVs into another."""
