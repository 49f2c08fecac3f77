"""Material for teaching: live lessons for a class, and reproductions of the papers' tables and figures."""
