"""The layers, one file per symmetry."""
