"""What the dashboard was started with. Its jobs get the same."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    workspace: str
    """On a platform it holds only the dashboard's own jobs, and the networks that they made."""
    server: str | None = None
    """The platform's API."""
    workers: int | None = None

    def folder(self, name: str) -> Path:
        return Path(self.workspace, name)
