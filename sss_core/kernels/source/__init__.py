"""What Numba compiles. Only a compilation imports these modules."""
