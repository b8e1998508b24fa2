"""Translates SPARQL into queries and rules."""
