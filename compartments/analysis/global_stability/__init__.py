"""Where runs from all starts end up."""
