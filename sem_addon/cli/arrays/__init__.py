"""The back end that works on a file's own numbers, and needs no Blender."""
