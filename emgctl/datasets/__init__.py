"""Public data sets, and the synthetic ones."""
