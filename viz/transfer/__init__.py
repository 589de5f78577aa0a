"""Transfer diagrams: a model is read into a schematic, laid out once, and then rendered."""
