"""Train and score one run. The only user of Avalanche."""
