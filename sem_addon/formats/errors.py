"""What reading and writing files raises."""

CUT_OFF = "It may have been cut off: export or download it again."


class FileError(Exception):
    """A file cannot be read or written. The text names the cause."""
