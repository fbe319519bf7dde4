"""Experiments as they are stored: what was asked for, and which episodes answer it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from greensplit.errors import InputError
from greensplit.files.scratch import SCRATCH_PREFIX

FIELD = "field"
"""The key in the settings of a roadside's session, which has decisions and no scores."""
RAW_FROM = "raw_rows_from"
"""The key in a session's settings for the day before which a retention has deleted its raw rows."""
VALIDATION_NAME = "Plans for "
"""How the names of an optimisation's own experiments begin."""
_FIRST_VALIDATION_SEED = 1000


@dataclass(frozen=True)
class Entry:
    """One episode under the names that an experiment gives it. Experiments share episodes."""

    scenario: str
    controller: str
    """The controller's label in this experiment."""
    routing: str
    seed: int
    episode_id: str
    sumo_output: str | None = None
    degraded: bool = False
    """Remote inference missed a deadline, and `episode_id` names that one result."""


@dataclass(frozen=True)
class Failure:
    episode_id: str
    cause: str
    bad_input: bool = False


@dataclass(frozen=True)
class ExperimentRecord:
    id: str
    name: str
    created: str
    """When it was last started: ISO 8601 in UTC, so that it sorts as text."""
    settings: Mapping[str, Any]
    """Plain JSON values."""
    entries: tuple[Entry, ...]
    failures: tuple[Failure, ...] = ()

    @property
    def is_field_session(self) -> bool:
        return FIELD in self.settings

    @property
    def is_validation(self) -> bool:
        """Whether an optimisation ran it, to judge its plans."""
        controllers = [spec["name"] for spec in self.settings.get("controllers", {}).values()]
        return (
            self.name.startswith(VALIDATION_NAME)
            and all(name.partition(":")[0] == "plan" for name in controllers)
            and (
                any(SCRATCH_PREFIX in name for name in controllers)
                or all(entry.seed >= _FIRST_VALIDATION_SEED for entry in self.entries)
            )
        )


@dataclass(frozen=True)
class DamagedRecord:
    """With what is still legible of it."""

    id: str
    place: str
    name: str | None
    created: str | None

    @classmethod
    def of(cls, id_: str, place: str, text: str) -> "DamagedRecord":
        # The first keys only: the settings further down have names too.
        head = text.partition('"settings"')[0]
        name = re.search(r'"name": "([^"\\]*)"', head)
        created = re.search(r'"created": "(\d{4}-[\d:.T+-]+)"', head)
        return cls(id_, place, name[1] if name else None, created[1] if created else None)

    def may_be_meant(self, reference: str | None, found: ExperimentRecord | None) -> bool:
        """Whether `reference`, or else "the latest", could stand for this record in place of `found`."""
        if reference and self.id.startswith(reference):
            return True
        if reference and (self.name not in (None, reference) or (found and found.name != reference)):
            return False
        return found is None or self.created is None or self.created >= found.created

    def __str__(self) -> str:
        return f"The experiment record {self.place} is damaged."


def checked_id(id_: str) -> str:
    if not re.fullmatch(r"[\w-]{1,128}", id_, re.ASCII):
        raise InputError(f"{id_!r} is not an id: ids hold only letters, digits, - and _.")
    return id_


def read_record(content: Any) -> ExperimentRecord | None:
    """The record in parsed JSON, or None if that is damaged."""
    try:
        return ExperimentRecord(
            id=str(content["id"]),
            name=str(content["name"]),
            created=str(content["created"]),
            settings=dict(content["settings"]),
            entries=tuple(Entry(**_known(Entry, entry)) for entry in content["entries"]),
            failures=tuple(Failure(**_known(Failure, failure)) for failure in content["failures"]),
        )
    except (KeyError, TypeError, ValueError):
        return None


def _known(kind: type, content: Mapping[str, Any]) -> dict[str, Any]:
    """Later releases may add keys without raising the format version."""
    return {field.name: content[field.name] for field in fields(kind) if field.name in content}
