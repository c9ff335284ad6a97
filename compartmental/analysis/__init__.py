"""One file a question. Each returns records and prints nothing; `result.py` gathers them."""
