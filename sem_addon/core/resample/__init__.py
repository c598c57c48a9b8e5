"""Reading a surface through its sphere: remeshing, morphing and geometry images."""
