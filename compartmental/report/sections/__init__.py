"""What each report says, as blocks of a document. `analysis.py` lists the sections of the main report."""
