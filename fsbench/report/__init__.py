"""Statistics, tables, figures and HTML, from records alone. Never imports torch."""
