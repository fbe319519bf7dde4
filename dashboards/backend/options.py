"""What the dashboard was started with. Its jobs get the same."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    workspace: str
    """On a platform it holds only the dashboard's own jobs, and the networks that they made."""
    server: str | None = None
    """The platform's API."""
    workers: int | None = None

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Options":
        return cls(**json.loads(text))

    def folder(self, name: str) -> Path:
        return Path(self.workspace, name)
