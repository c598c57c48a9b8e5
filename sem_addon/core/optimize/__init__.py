"""Newton's method on sums of triangle energies, on the sphere or in the plane."""
