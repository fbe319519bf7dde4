"""What is known to be wrong with a platform."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from greensplit.rpc.waits import OPTIONAL_SERVICE, WITHOUT


@dataclass(frozen=True)
class Findings:
    outages: Mapping[str, str] = field(default_factory=dict)
    """A sentence for each server that does not answer, by its name."""
    absent: tuple[str, ...] = ()
    """The services with no replica."""
    is_complete: bool = True
    """Whether all that it does not name is known to run."""

    @property
    def lacking(self) -> list[str]:
        """The absent services that a platform needs."""
        return [service for service in self.absent if service != OPTIONAL_SERVICE]

    def about(self, *names: str) -> list[str]:
        """The sentences on these servers and services."""
        known = {**self.outages, **{service: WITHOUT[service] for service in self.absent}}
        return [known[name] for name in names if name in known]
