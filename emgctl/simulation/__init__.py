"""Robots that predictions move: a hand and a rover, and the means to watch them."""
