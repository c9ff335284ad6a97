"""Figures, and the flow diagram."""
