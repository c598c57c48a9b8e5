"""What a .blend file keeps of our results, and bulk access to Blender's arrays."""
