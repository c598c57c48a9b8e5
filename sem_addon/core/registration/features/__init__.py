"""What draws like parts to each other: limbs, protrusions and patches of relief."""
