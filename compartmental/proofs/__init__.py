"""Verdicts. `search` proposes a certificate, `check` accepts or rejects it, and `arguments` puts it into words."""
