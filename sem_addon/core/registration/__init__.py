"""Moving one mesh onto another."""
