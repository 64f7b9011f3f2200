"""The user's ratings."""
