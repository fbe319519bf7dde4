"""What a check and a repair report."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

ERROR = "error"
"""SUMO refuses the scenario or loses traffic, or a signal is unsafe."""
WARNING = "warning"
"""It runs, but perhaps not as meant."""


@dataclass(frozen=True)
class Finding:
    kind: str
    severity: str
    place: str
    message: str
    remedy: str
    x: float | None = None
    y: float | None = None
    """In the network's coordinates. None if the finding has no place on the map."""
    file: str = ""
    line: int = 0
    repairable: bool = False


@dataclass(frozen=True)
class CheckReport:
    scenario: str
    findings: tuple[Finding, ...]
    """Errors first."""
    probe: str
    """What the probe run covered, or why there was none."""

    @property
    def errors(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == ERROR)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == WARNING)

    def to_json(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario,
            "errors": len(self.errors),
            "warnings": len(self.warnings),
            "findings": [asdict(finding) for finding in self.findings],
            "probe": self.probe,
        }


@dataclass(frozen=True)
class Change:
    kind: str
    """That of the finding which called for it."""
    place: str
    description: str
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class RepairReport:
    scenario: str
    config_file: str
    changes: tuple[Change, ...]
    remaining: CheckReport
    """The check of the repaired copy."""

    def to_json(self) -> dict[str, Any]:
        return {
            **self.remaining.to_json(),
            "scenario": self.scenario,
            "config_file": self.config_file,
            "changes": [asdict(change) for change in self.changes],
        }


Fix = Callable[[], str]
"""Edits the files in memory, and says what it did: nothing, if another fix has done its work."""


@dataclass(frozen=True)
class Fault:
    finding: Finding
    fix: Fix | None = None
