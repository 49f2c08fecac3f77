"""The power of the real test, found by simulating studies."""
