"""The release's number. Blender wants it in blender_manifest.toml too, which a test compares."""

__version__ = "4.0.0"
