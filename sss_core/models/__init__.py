"""Families, the batched fit, losses and scikit-learn estimators."""
