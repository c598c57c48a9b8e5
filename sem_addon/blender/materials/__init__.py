"""Reading what materials show, and making those that show resampled or baked images."""
