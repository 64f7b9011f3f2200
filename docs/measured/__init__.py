"""The measured figures of the manual, computed from the stored results. `make tables` writes them."""
