"""One closed skin round all parts of a mesh, by way of voxels. Start at `fuse.py`."""
