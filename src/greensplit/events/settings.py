"""Where a service finds Kafka, ClickHouse and the artifacts, and how it listens."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from greensplit.errors import InputError, require_range
from greensplit.rpc.address import is_loopback, split_address

_PREFIX = "GREENSPLIT_"


@dataclass(frozen=True)
class Settings:
    """Each field is read from `GREENSPLIT_` and its name in capitals."""

    kafka: str = ""
    """Bootstrap servers: `host:port`, separated by commas."""
    clickhouse: str = field(default="", repr=False)
    """A `clickhouse://` URL, which may hold a password."""
    artifacts: str = ""
    """A folder or an fsspec URL that all services share."""
    listen: str = ""
    """`host:port` for gRPC. Empty means loopback: port 50051 for the API, any free one for the rest."""
    metrics_listen: str = "127.0.0.1:0"
    network: str = ""
    """`host:port` of the network service, to which the API passes its calls."""
    slots: int = 0
    """Episodes or long calls that a replica runs at once. 0 means one for each usable core."""
    token: str = field(default="", repr=False)
    without_token: int = 0
    """1 lets a service listen beyond loopback with no token, where something else keeps strangers out."""
    tls_cert: str = ""
    tls_key: str = ""
    tls_ca: str = ""
    """For clients: the certificate to trust, or `system` for the usual authorities."""
    topic_prefix: str = ""
    """Goes before every topic and consumer group, so that several platforms can share a broker."""
    partitions: int = 32
    """Of each work topic, when it is created: the most replicas of one service that get work."""
    session_timeout_s: float = 10.0
    """How long a replica may be silent before others take over its work."""
    decision_deadline_s: float = 60.0
    """How long a simulator waits for the wishes of one tick before the signals follow their plans."""
    raw_retention_days: int = 0
    """How long the recorder keeps observations and actions. 0 keeps them for ever."""
    max_unrecorded_mb: int = 1024
    """While this much waits in Kafka for the recorder, simulators start no episode."""
    training: str = ""
    """`host:port` of the training service, to which the API passes its calls."""
    optimization: str = ""
    """The same for the optimization service."""
    api: str = ""
    """`host:port` of the API, to which the dashboard submits."""

    def __post_init__(self) -> None:
        for server in self.kafka.split(",") if self.kafka else ():
            _require_server(server.strip(), "kafka")
        for name in ("network", "training", "optimization", "api"):
            if getattr(self, name):
                _require_server(getattr(self, name), name)
        for name in ("listen", "metrics_listen"):
            if getattr(self, name):
                split_address(getattr(self, name), _variable(name))
        require_range("GREENSPLIT_WITHOUT_TOKEN", self.without_token, 0, 1)
        require_range("GREENSPLIT_SLOTS", self.slots, 0, 1024)
        require_range("GREENSPLIT_PARTITIONS", self.partitions, 1, 1024)
        require_range("GREENSPLIT_SESSION_TIMEOUT_S", self.session_timeout_s, 1, 1800)
        require_range("GREENSPLIT_DECISION_DEADLINE_S", self.decision_deadline_s, 0.001, 3600)
        require_range("GREENSPLIT_RAW_RETENTION_DAYS", self.raw_retention_days, 0, 10_000)
        require_range("GREENSPLIT_MAX_UNRECORDED_MB", self.max_unrecorded_mb, 1, 10_000_000)
        if not re.fullmatch(r"[\w.-]{0,100}", self.topic_prefix, re.ASCII):
            raise InputError("GREENSPLIT_TOPIC_PREFIX takes up to 100 letters, digits, dots, - and _.")
        if not re.fullmatch(r"[!-~]{0,4096}", self.token):
            raise InputError("GREENSPLIT_TOKEN takes up to 4096 ASCII characters, without spaces.")

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> "Settings":
        """An empty variable counts as unset, which is how compose passes one that was not given."""
        given: dict[str, Any] = {}
        for setting in fields(cls):
            if text := environment.get(_variable(setting.name), "").strip():
                kind: Any = type(setting.default)
                try:
                    given[setting.name] = kind(text)
                except ValueError:
                    wanted = "a whole number" if kind is int else "a number"
                    raise InputError(f"{_variable(setting.name)} must be {wanted}, not {text!r}.") from None
        return cls(**given)

    def to_environment(self) -> dict[str, str]:
        return {_variable(setting.name): str(getattr(self, setting.name)) for setting in fields(self)}

    def require(self, *names: str) -> None:
        if missing := [_variable(name) for name in names if not getattr(self, name)]:
            raise InputError(
                f"Set {' and '.join(missing)}, or start the whole platform with `greensplit up`."
            )

    def require_protected(self, host: str, chosen_by: str = "GREENSPLIT_LISTEN") -> None:
        """Refuse to listen on `host` if that would let other machines in with no token."""
        if not (is_loopback(host) or self.token or self.without_token):
            raise InputError(
                f"Whoever reaches {host} could read all results and start jobs on this machine. "
                f"Set GREENSPLIT_TOKEN to a secret, which clients must then give, or drop {chosen_by}. "
                "If a firewall or a container's network keeps strangers out, set GREENSPLIT_WITHOUT_TOKEN=1."
            )

    def read_file(self, name: str) -> bytes:
        """The content of the file that the setting `name` points to."""
        try:
            return Path(getattr(self, name)).expanduser().read_bytes()
        except OSError as error:
            raise InputError(
                f"Cannot read {getattr(self, name)}: {error.strerror}. Set {_variable(name)} to a PEM file."
            ) from error


def _require_server(address: str, name: str) -> None:
    if not split_address(address, _variable(name))[1]:
        raise InputError(f"{_variable(name)} needs the port on which that server listens, not 0.")


def _variable(name: str) -> str:
    return _PREFIX + name.upper()
