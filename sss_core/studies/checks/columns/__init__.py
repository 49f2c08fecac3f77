"""The checks that ask whether a column means something other than what the model takes it for."""
