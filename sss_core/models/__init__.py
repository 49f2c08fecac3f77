"""Fits and losses, for generalised linear models and for scikit-learn estimators."""
