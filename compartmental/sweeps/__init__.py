"""Many parameter sets at once: designs, a compiled solver, summaries and global sensitivity."""
