"""The convergence of the paper's iteration. No solver depends on this package."""
