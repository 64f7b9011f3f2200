"""Pictures of what KANs learn and of how groups share functions."""
