"""From a table to what a model is fitted on: the rows and columns, their encoding, and the family."""
