"""Operators, panels and properties, and running a task from them."""
