"""PNG files of baked images. Blender's own encoder takes floats, and uses one core."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from ..support.arrays import Floats
from ..support.threads import map_in_threads

BAND = 128  # rows that are compressed at a time
SIGNATURE = b"\x89PNG\r\n\x1a\n"
COLOR_TYPES = {3: 2, 4: 6}  # by the channels
UP = 2  # the filter that takes each byte from the one above it
ZLIB_HEADER, LAST_BLOCK = b"\x78\x01", b"\x03\x00"


def encode_png(pixels: Floats) -> bytes:
    """Encode bytes (height, width, 3 or 4) whose row 0 is at the bottom.

    Each band of rows is a run of whole deflate blocks, so that threads can share them out.
    """
    height, width, channels = pixels.shape
    rows = pixels.reshape(height, -1)[::-1]
    lines = np.full((height, 1 + width * channels), UP, np.uint8)
    lines[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])

    def compress(start: int) -> bytes:
        stream = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
        return stream.compress(lines[start : start + BAND].data) + stream.flush(zlib.Z_SYNC_FLUSH)

    blocks = map_in_threads(compress, range(0, height, BAND))
    checksum = struct.pack(">I", zlib.adler32(lines.data))
    header = struct.pack(">IIBBBBB", width, height, 8, COLOR_TYPES[channels], 0, 0, 0)
    data = b"".join([ZLIB_HEADER, *blocks, LAST_BLOCK, checksum])
    return SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", data) + _chunk(b"IEND", b"")


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
