"""The real data sets that fsbench knows by name."""
