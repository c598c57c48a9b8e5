"""Sparse algebra: factorization, orderings and Laplacians."""
