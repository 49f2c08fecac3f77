"""Turn a table into what a model is fitted on: choose rows and columns, encode them, and pick the family."""
