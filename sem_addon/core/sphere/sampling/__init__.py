"""Reading a surface through its sphere: point location, regular grids and geometry images."""
