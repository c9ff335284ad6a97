"""Polynomials, signs, elimination and real roots on python-flint. Knows no epidemiology."""
