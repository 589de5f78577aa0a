"""The numerical machinery behind equilibria, continuation and delay stability."""
