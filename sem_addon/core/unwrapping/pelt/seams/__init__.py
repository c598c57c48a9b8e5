"""Where a pelt is cut."""
