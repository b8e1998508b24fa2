"""Answers, violations, models, analyses, the report and the output folder."""
