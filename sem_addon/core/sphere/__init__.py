"""The sphere of one closed part: the conformal start, SEM, and the default's stages."""
