"""Certain answers over existential rules (Datalog±) on one machine or on Apache Spark.

The names below are the public interface. The modules are internal.
"""

from spark_chase.api import analyze, answer, check, explain, materialize, rewrite, to_sql, why_not
from spark_chase.engines.embedded.options import Embedded
from spark_chase.errors import (
    DataError,
    InconsistentError,
    LimitError,
    ProgramError,
    SparkChaseError,
    SparkChaseWarning,
)
from spark_chase.language.loader import load, parse
from spark_chase.language.syntax import Program
from spark_chase.limits import Limits
from spark_chase.proofs.proof import Proof
from spark_chase.proofs.why_not import WhyNot
from spark_chase.results.analysis import Analysis
from spark_chase.results.answers import Answer, Answers, Model, Violation, Violations
from spark_chase.session import Session

__all__ = [
    "Analysis",
    "Answer",
    "Answers",
    "DataError",
    "Embedded",
    "InconsistentError",
    "LimitError",
    "Limits",
    "Model",
    "Program",
    "ProgramError",
    "Proof",
    "Session",
    "SparkChaseError",
    "SparkChaseWarning",
    "Violation",
    "Violations",
    "WhyNot",
    "analyze",
    "answer",
    "check",
    "explain",
    "load",
    "materialize",
    "parse",
    "rewrite",
    "to_sql",
    "why_not",
]
