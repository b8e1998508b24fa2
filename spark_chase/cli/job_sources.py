"""The sources of each predicate, from the folders, databases, tables and settings that a job names."""

from __future__ import annotations

from spark_chase.cli.job import Job
from spark_chase.cli.jobfile import with_settings
from spark_chase.files.locations import locate
from spark_chase.language.names import PredicateNames
from spark_chase.language.ontology import TRIPLES
from spark_chase.language.syntax import Program
from spark_chase.sources.databases.finding import Databases, database_sources
from spark_chase.sources.folders import folder_sources
from spark_chase.sources.rdf.graph_files import TABLE_NAME, predicate_for
from spark_chase.sources.source import Source


def job_sources(job: Job, program: Program, databases: Databases) -> dict[str, list[Source]]:
    """A table that is named replaces the files of its predicate in the data folders."""
    sources: dict[str, list[Source]] = {}
    programs = {locate(path).resolved().key for path in job.programs}
    defaults = job.defaults
    for place in job.data:
        database = databases.at(place)
        every = (
            database_sources(database, program, defaults)
            if database
            else folder_sources(locate(place), program, defaults, programs)
        )
        for name, found in every.items():
            sources.setdefault(name, []).extend(found)
    names = PredicateNames(program)
    named: dict[str, list[Source]] = {}
    for name, given in job.tables:
        source = databases.resolved(name, given)
        named.setdefault(predicate_for(name, source, names) or names.get(name), []).append(source)
    if TRIPLES in named:  # They are of no one predicate, so they replace nothing.
        named[TRIPLES] += sources.get(TRIPLES, [])
    sources |= named
    for name, settings in job.settings.items():
        predicate = TRIPLES if name == TABLE_NAME and not names.knows(name) else names.get(name)
        found = sources.get(predicate) or [job.defaults]
        sources[predicate] = [with_settings(source, name, settings) for source in found]
    return sources
