"""Translates the triples of an ontology into rules."""
