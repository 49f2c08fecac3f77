"""Turn the bytes of a file into a table: unpack them, decode them, find the layout and read the cells."""
