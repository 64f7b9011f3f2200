"""The tables of a report: CSV, Markdown, LaTeX and the terminal."""
