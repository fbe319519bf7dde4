"""One replica of a greensplit service as a child process."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .process import Process


class Service(Process):
    """Ready once its log says `serving`, a line that also gives the ports that it chose."""

    def __init__(self, name: str, command: Sequence[str], log: Path, environment: Mapping[str, str]) -> None:
        super().__init__(name, command, log, lambda: bool(self._serving()), environment=environment)
        self._log_start = 0

    @property
    def port(self) -> int:
        return int(self._serving()["port"])

    def start(self) -> None:
        if not self.running:
            self._log_start = self.log.stat().st_size if self.log.exists() else 0
        super().start()

    def log_records(self) -> Iterator[dict[str, Any]]:
        """The JSON lines of the log since the last start."""
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            for line in log:
                if line.startswith(b"{"):
                    with suppress(ValueError):
                        yield json.loads(line)

    def _serving(self) -> dict[str, Any]:
        return next((record for record in self.log_records() if record.get("message") == "serving"), {})
