"""Compiling and caching Numba kernels, and the vector operations that they share."""
