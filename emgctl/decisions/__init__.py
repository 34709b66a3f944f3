"""From a model's outputs to decisions fit to act on: temporal filters, uncertainty, rejection."""
