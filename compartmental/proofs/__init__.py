"""Verdicts. `search` proposes a certificate, `check` accepts or rejects it, and `arguments` puts it into words.

To add a theorem, see "Where to add" in docs/architecture.md.
"""
