"""The making of a study from a table and settings, with its results, checks, verdict and saved form."""
