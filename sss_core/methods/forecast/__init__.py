"""Forecasts of how a pilot's results carry over to new rows, to larger samples and to other pilots."""
