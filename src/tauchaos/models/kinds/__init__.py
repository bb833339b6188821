"""How a study sets up each kind of model."""
