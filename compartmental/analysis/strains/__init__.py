"""Several strains, co-infection and immune responses: what is absent from a state, and whether it can invade."""
