"""The methods that ask how many rows a model needs to predict well, and the model's score at each size."""
