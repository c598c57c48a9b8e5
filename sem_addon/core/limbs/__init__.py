"""A shape's limbs: sleeves of rings and their tips, the joints between parts, and thickness."""
