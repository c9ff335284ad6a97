"""One document built from results, rendered as terminal text, Markdown, LaTeX or HTML; and figures."""
