"""Conditioning, windows and signal quality."""
