"""The part of the command that needs Blender: scenes, materials and images."""
