"""glTF files, read and extended without converting them."""
