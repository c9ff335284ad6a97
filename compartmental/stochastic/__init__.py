"""The model as a continuous-time Markov chain, in which each flow is a jump."""
