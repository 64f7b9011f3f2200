"""The built-in models, each in a file that can be copied and changed."""
