"""How equilibria change with a parameter: the direction at R0 = 1, and whole branches."""
