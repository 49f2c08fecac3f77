"""Batches of samples, and the Newton solver that fits a penalised likelihood to all of them at once."""
