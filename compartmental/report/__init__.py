"""Results for a reader. `sections` say what is said, `formats` print it, and `plots` draw."""
