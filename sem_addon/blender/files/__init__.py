"""Between the meshes and materials of plain files and Blender's own."""
