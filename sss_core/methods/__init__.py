"""One module a group of methods; ``table`` lists them all."""
