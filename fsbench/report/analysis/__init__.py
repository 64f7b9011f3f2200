"""From records to estimates, rankings and findings."""
