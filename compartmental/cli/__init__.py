"""Arguments, printing and exit status. Heavy modules are imported inside the commands, to keep --help quick."""
