"""Machine code by numba: vector types, a cache on disk, and running chunks on threads or on Dask."""
