"""Reads RDF files into triples."""
