"""Follows violations back to the stored rows, and runs without those."""
