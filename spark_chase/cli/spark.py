"""The command's Spark session, with its properties and their secrets."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from spark_chase.cli import secrets
from spark_chase.engines.spark import launcher
from spark_chase.errors import warn

if TYPE_CHECKING:
    from spark_chase.engines.spark.session import SparkSession


class Spark:
    """Starts on first use, so that bad input is reported before any JVM runs."""

    def __init__(self, settings: Mapping[str, str], verbose: bool) -> None:
        self.settings = dict(settings)
        self.verbose = verbose
        self.input_bytes: int | None = None
        self.uses_catalog = False
        self._session: SparkSession | None = None
        self._owned = False

    def get(self) -> SparkSession:
        if self._session is None:
            self._session = self._start()
        return self._session

    def configure(self, settings: Mapping[str, str]) -> None:
        """Add properties. A job file on a Hadoop file system has started the session by now."""
        new = {key: value for key, value in settings.items() if self.settings.get(key) != value}
        self.settings |= new
        if self._session is None or not self._owned:
            return
        for key, value in new.items():
            if self._session.conf.isModifiable(key):
                self._session.conf.set(key, value)
            else:
                warn(f"Spark was started before {key} was read, so it has no effect; pass it with --conf")

    def _start(self) -> SparkSession:
        if active := launcher.active_session():
            return active
        settings, submitted = self.settings, launcher.is_submitted()
        redaction = {} if submitted else secrets.spark_redaction(settings)
        session = launcher.start(settings | redaction, self.verbose, self.input_bytes, self.uses_catalog)
        self._owned = True
        if submitted:  # The site's own pattern is unknown until now, so it could not be extended.
            for key in secrets.exposed(settings, session.conf.get(secrets.REDACTION, None)):
                warn(f"Spark's logs may show {key}; pass --conf {secrets.REDACTION} to match its name")
        return session

    def stop(self) -> None:
        if self._session and self._owned:
            with suppress(Exception):  # A JVM that died has nothing to stop.
                self._session.stop()
