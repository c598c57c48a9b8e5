"""One file for each feature: take a snapshot, make a call, apply its result."""
