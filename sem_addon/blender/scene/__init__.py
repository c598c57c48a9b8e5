"""Reading the scene. Nothing here changes the user's data."""
