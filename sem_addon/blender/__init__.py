"""Everything that touches Blender. Heavy modules are imported only when an operator runs."""
