"""Code that numba compiles, for one run at a time."""
