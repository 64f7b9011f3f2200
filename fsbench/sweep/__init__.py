"""Plan runs, hand them to an executor and store their records."""
