"""The morph through two spheres: one map composed with the inverse of the other."""
