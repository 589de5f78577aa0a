"""The expression language: its trees, operations, parser and printed forms."""
