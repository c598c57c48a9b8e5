"""The formats of those who measure shapes: FreeSurfer, GIFTI, VTK and SPHARM-PDM."""
