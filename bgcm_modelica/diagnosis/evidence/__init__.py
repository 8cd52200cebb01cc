"""How well measurements agree with the parts of a model."""
