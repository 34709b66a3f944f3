"""Models on features, stored as plain arrays and evaluated with NumPy alone."""
