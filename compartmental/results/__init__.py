"""What `analyze` returns, and its JSON."""
