"""The numbers that papers published, one folder each, and their matches among the cells of a report."""
