"""What can be said of a model. `study.py` joins the first three rooms, and the last two build on it."""
