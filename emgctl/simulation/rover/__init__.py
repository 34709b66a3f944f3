"""The simulated rover and its operator."""
