"""The steps from a table and settings to a study. ``analysis`` takes them in order."""
