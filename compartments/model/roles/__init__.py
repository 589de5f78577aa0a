"""What each part of a model is. Other packages read these answers, and infer nothing themselves."""
