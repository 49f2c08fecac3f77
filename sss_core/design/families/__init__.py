"""All that differs between kinds of target: one module a family, and ``table`` lists them."""
