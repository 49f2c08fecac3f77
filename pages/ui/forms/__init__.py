"""The controls with which a visitor chooses the data, the model and the question."""
