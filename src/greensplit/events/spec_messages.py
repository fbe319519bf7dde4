"""The parts of an episode's spec as messages. Reading one validates it, and raises InputError."""

from collections.abc import Collection, Iterable

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.events.mirror import from_message, to_message
from greensplit.routing.incidents import Incident
from greensplit.safety.rules import Rules
from greensplit.simulation.spec import SensorSpec
from greensplit.v1 import spec_pb2


def controller_message(spec: ControllerSpec) -> spec_pb2.ControllerSpec:
    return to_message(spec, spec_pb2.ControllerSpec)


def read_controller(message: spec_pb2.ControllerSpec, prefixes: Collection[str] = ()) -> ControllerSpec:
    """Names with a colon would import code or open files, so only those with one of `prefixes` pass.

    A caller that allows a prefix must itself turn what follows the colon into a file that it trusts.
    """
    spec = from_message(message, ControllerSpec)
    refuse_references(spec, prefixes)
    return spec


def refuse_references(spec: ControllerSpec, prefixes: Collection[str] = ()) -> None:
    prefix, colon, _ = spec.name.partition(":")
    if colon and prefix not in prefixes:
        raise InputError(
            f"A server does not load the controller '{spec.name}'. Install it on the server under the "
            "entry point group greensplit.controllers and use that name, or compare without --server."
        )
    for other in spec.per_signal.values():
        refuse_references(other, prefixes)


def rules_message(rules: Rules) -> spec_pb2.Rules:
    return to_message(rules, spec_pb2.Rules)


def read_rules(message: spec_pb2.Rules) -> Rules:
    return from_message(message, Rules)


def sensors_message(sensors: SensorSpec) -> spec_pb2.SensorSpec:
    return to_message(sensors, spec_pb2.SensorSpec)


def read_sensors(message: spec_pb2.SensorSpec) -> SensorSpec:
    return from_message(message, SensorSpec)


def incident_messages(incidents: Iterable[Incident]) -> list[spec_pb2.Incident]:
    return [to_message(incident, spec_pb2.Incident) for incident in incidents]


def read_incidents(messages: Iterable[spec_pb2.Incident]) -> tuple[Incident, ...]:
    return tuple(from_message(message, Incident) for message in messages)
