"""The two engines, and what they share: the catalog of stored facts, result tables, and a run."""
