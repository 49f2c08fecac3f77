"""Draws, the one pass over sizes, and running its blocks on workers."""
