"""UV layouts of a mapped surface."""
