"""Losses and scores of predictions."""
