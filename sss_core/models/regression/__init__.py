"""The regression models of a pilot: generalised linear, least squares and Cox."""
