"""Sliding the new vertices over the source: relaxing, untangling, and keeping thin walls apart."""
