"""The disease-free and endemic states: their equations, formulas, values and stability."""
