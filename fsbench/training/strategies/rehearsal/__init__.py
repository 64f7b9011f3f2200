"""The strategies that keep a buffer of samples, and train on it."""
