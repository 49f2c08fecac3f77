"""Warnings. ``table`` words them all, and the other modules find the evidence."""
