"""Reading and writing Blender's data."""
