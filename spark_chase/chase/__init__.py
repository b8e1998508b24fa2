"""The algorithm: rounds, freezing, resumption and merging, and what it asks of an engine."""
