"""Find, download, read and cache data files. Returns NumPy arrays and never imports torch."""
