"""The trusted part. It takes a model and a certificate, derives each hypothesis afresh, and settles it exactly.

Start at `checker.py`. Each theorem has a file with its certificate and its check. In a certificate, a field that
defaults to None is derived here: it may be left out, and if it is given it must be right.
"""
