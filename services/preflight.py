"""Tell a setting that can never work from a server that is not up yet."""

import threading
from contextlib import closing, suppress

from clickhouse_driver.errors import ErrorCodes
from kafka import errors

from greensplit.errors import InputError
from greensplit.events.settings import Settings
from greensplit.jobs.hangs import TimeLimits
from greensplit.rpc.channel import SYSTEM_AUTHORITIES
from greensplit.store.artifacts import Artifacts
from greensplit.store.database import Database, QueryError

_BRIEF_S = 2.0
_KAFKA_REFUSALS = (
    errors.AuthorizationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidConfigurationError,
    errors.InvalidPartitionsError,
    errors.InvalidTopicError,
    errors.KafkaConfigurationError,
    errors.PolicyViolationError,
)
_CLICKHOUSE_REFUSALS = (
    ErrorCodes.DATABASE_ACCESS_DENIED,
    ErrorCodes.IP_ADDRESS_NOT_ALLOWED,
    ErrorCodes.READONLY,
    ErrorCodes.REQUIRED_PASSWORD,
    ErrorCodes.UNKNOWN_SETTING,
    ErrorCodes.UNKNOWN_USER,
    ErrorCodes.WRONG_PASSWORD,
    497,  # ACCESS_DENIED and AUTHENTICATION_FAILED of current servers, which the driver does not name.
    516,
)


def check_settings(settings: Settings) -> None:
    """Try those that a service would otherwise use only in the middle of its work."""
    TimeLimits.from_environment()
    if settings.tls_ca not in ("", SYSTEM_AUTHORITIES):
        settings.read_file("tls_ca")
    if settings.artifacts:
        Artifacts(settings.artifacts).require_writable()
    if settings.clickhouse:
        # Not every service has to wait for it.
        with suppress(ConnectionError), closing(Database(settings.clickhouse)) as database:
            database.create()


def check_briefly(settings: Settings) -> None:
    """For a service that must start while a server is away. One that hangs gets the benefit of the doubt."""
    faults: list[Exception] = []

    def check() -> None:
        try:
            check_settings(settings)
        except Exception as error:
            faults.append(error)

    thread = threading.Thread(target=check, name="preflight", daemon=True)
    thread.start()
    thread.join(_BRIEF_S)
    if faults:
        require_passing(faults[0])


def require_passing(error: Exception) -> None:
    """Returns only for an error that waiting may cure."""
    if isinstance(error, QueryError) and error.code in _CLICKHOUSE_REFUSALS:
        raise InputError(f"ClickHouse refuses this service. Check GREENSPLIT_CLICKHOUSE. {error}") from error
    if isinstance(error, _KAFKA_REFUSALS):
        raise InputError(
            "Kafka refuses this service. Check GREENSPLIT_KAFKA, GREENSPLIT_TOPIC_PREFIX and "
            f"GREENSPLIT_PARTITIONS. {error}"
        ) from error
    if not isinstance(error, OSError | QueryError | errors.KafkaError):
        raise error
