"""The model that is analysed: who is infected, what is a counter, what is conserved, where a rate may break."""
