"""The Numba path of the layers, for float32 on CPU."""
