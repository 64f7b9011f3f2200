"""The built-in strategies, one file each. They enter through `fsbench.strategy`, as a user's does.

Avalanche takes seconds to import and planning reads all these files, so each imports it inside its function.
A method `stored()` gives the samples, and the further numbers, that a strategy holds at that moment.
The default strengths were chosen on validation data; see docs/continual.md.
"""
