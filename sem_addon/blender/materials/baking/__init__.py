"""Baking: reading the sources, having Cycles evaluate them, and showing the result."""
