"""One prepared form (`program.py`), then a printer and a thin template for each target."""
