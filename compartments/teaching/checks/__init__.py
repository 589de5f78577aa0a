"""Looking for the slips that people make when they write a model."""
