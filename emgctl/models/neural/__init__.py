"""The networks, on one training loop. Only `catalogue` is imported without torch."""
