"""What each paper prints, and how to compute and draw it from the library's model."""
