"""Statements about all admissible parameter values: proved, refuted or undecided."""
