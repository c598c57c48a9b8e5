"""The sidebar. Drawing reads records and options, and never a mesh."""
