"""From the bytes of a file to a table: containers, encodings, layout and cells."""
