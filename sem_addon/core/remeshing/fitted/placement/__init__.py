"""Placing the new vertices: relaxing, untangling, and keeping thin walls apart."""
