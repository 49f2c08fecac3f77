"""The two papers' tables and figures, computed afresh beside the published numbers."""
