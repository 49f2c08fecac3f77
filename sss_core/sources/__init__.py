"""Load tables that need no file: UCI data sets, examples, generated data and assumed populations."""
