"""Trained models as single files that hold no code, and their use on new inputs. See docs/predicting.md."""

from fsbench.saved_models.files import NotSaved, load_model, to_bytes

__all__ = ["NotSaved", "load_model", "to_bytes"]
