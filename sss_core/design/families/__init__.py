"""The regression families, one for each kind of target. ``spec`` defines them and ``table`` lists them."""
