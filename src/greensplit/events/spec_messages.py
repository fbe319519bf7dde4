"""Controllers that arrive in messages, and which of them a server may load."""

from collections.abc import Collection

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.events.mirror import from_message
from greensplit.v1 import spec_pb2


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
