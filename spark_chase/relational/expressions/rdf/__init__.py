"""SPARQL's operators and functions on RDF terms, as SQL for both engines. An error is NULL."""
