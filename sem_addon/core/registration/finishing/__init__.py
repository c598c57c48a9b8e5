"""Laying a registered source on its target, free of tangles."""
