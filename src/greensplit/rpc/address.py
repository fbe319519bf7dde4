"""Addresses of servers. Reading one needs no gRPC."""

import re
from ipaddress import ip_address

from greensplit.errors import InputError

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):([0-9]{1,5})", re.ASCII)


def split_address(address: str, what: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match[2]) > 65_535:
        raise InputError(f"{what} must be HOST:PORT, such as localhost:50051, not {address!r}.")
    return match[1], int(match[2])


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
