"""A run's data and strategy as Avalanche's own objects. docs/avalanche.md shows what runs."""
