"""Lessons for a class, and the papers' tables and figures."""
