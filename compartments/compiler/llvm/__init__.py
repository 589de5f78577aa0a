"""A tape as machine code."""
