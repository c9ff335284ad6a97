"""One deterministic run, by scipy solvers on the generated numpy code."""
