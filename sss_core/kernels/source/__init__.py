"""The source of the kernels, which Numba compiles. Only a compilation imports these modules."""
