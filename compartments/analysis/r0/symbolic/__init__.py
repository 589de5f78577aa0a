"""R0 as a formula."""
