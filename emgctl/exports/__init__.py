"""Artefacts in the formats of other tools."""
