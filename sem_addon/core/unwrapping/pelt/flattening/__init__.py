"""How the cut islands come to lie flat, even, straight and clear of themselves."""
