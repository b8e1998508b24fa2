import pytest

import spark_chase

PREFIXES = """
PREFIX : <http://e/>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""


@pytest.fixture
def files(write):
    """A Turtle file, whose own text starts on line 7, and a file for each query."""

    def files(turtle, **queries):
        return [
            write("o.ttl", PREFIXES + turtle),
            *(write(f"{n}.rq", PREFIXES + q) for n, q in queries.items()),
        ]

    return files


@pytest.fixture
def load(files):
    return lambda turtle, existential=False, **queries: spark_chase.load(
        *files(turtle, **queries), existential=existential
    )
