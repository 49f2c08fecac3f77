"""Tables that need no file: UCI data sets, examples and generators."""
