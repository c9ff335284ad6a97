"""F and V, and the reproduction numbers: basic, effective and periodic."""
