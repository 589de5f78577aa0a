"""The paths of arrows between boxes that have their places."""
