"""Forecasts from small pilots, against what the whole population shows."""
