"""Mesh files as arrays, without Blender.

Blender's importers round to single precision, drop and renumber vertices, and mend broken numbers
in silence. trimesh and meshio lose polygons or their order, and Blender has neither.
"""
