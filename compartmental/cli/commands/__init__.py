"""One module a command. Its function `command` is found by `app.py`, and its docstring is the help."""
