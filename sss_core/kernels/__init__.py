"""The kernels: the inner loops of the fits, with the code that compiles, stores and calls them."""
