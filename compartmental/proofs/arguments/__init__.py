"""A checked certificate in words that a referee can follow. Nothing here decides anything."""
