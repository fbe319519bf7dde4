import socket

from greensplit.deploy.process import LOOPBACK, free_port


def test_ports_are_new_free_and_below_those_of_outgoing_connections():
    first = free_port()
    with socket.socket() as other:
        other.bind((LOOPBACK, taken := free_port()))
        ports = [free_port() for _ in range(20)]
    assert len({first, taken, *ports}) == 22
    assert all(1024 < port < 32768 for port in ports)
