"""Changes to the flows and compartments of a model."""
