"""Metrics, splits and statistics."""
