"""Decides by upper bounds whether answers are complete. docs/guarantees.md has the argument."""
