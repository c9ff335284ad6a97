"""Text to a checked model, and back. The only package that knows lark."""
