"""R0 at many values of the parameters at once."""
