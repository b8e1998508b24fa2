"""Partial grounding, with the chase that finds its values."""
