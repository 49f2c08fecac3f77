"""From a file, a UCI data set, an example or a generator to a table, and from a table to a design."""
