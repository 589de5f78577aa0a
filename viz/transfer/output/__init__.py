"""A laid-out diagram in each file format."""
