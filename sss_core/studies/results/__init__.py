"""The records that a run leaves, and what can be read off them without resampling."""
