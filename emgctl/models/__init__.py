"""Models: what they are fitted on, how they are stored, and how they decide."""
