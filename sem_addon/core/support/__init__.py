"""Arrays, segments and colours: the lowest layer, which imports nothing of ours."""
