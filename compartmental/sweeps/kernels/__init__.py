"""Code that numba compiles. Each array is (row, lane), and each lane follows one run at its own step size."""
