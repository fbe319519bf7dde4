"""`greensplit serve api`: the gRPC service that clients talk to."""

from greensplit.events.outages import Watcher, server_probes
from greensplit.events.settings import Settings
from greensplit.v1 import network_pb2, optimization_pb2, training_pb2

from ..host import Host
from ..relay import relay
from ..simulation_calls import Simulation
from .field.server import Field

PORT = 50051


def serve(settings: Settings) -> None:
    host = Host("api", settings, default_port=PORT)
    relay(host, network_pb2.DESCRIPTOR.services_by_name["Network"], settings, "network")
    relay(host, training_pb2.DESCRIPTOR.services_by_name["Training"], settings, "training")
    relay(host, optimization_pb2.DESCRIPTOR.services_by_name["Optimization"], settings, "optimization")
    simulation = Simulation(host, settings)
    field = Field(host, simulation.bus)

    def prepare() -> None:
        simulation.connect()
        field.connect(simulation.store)
        simulation.outages = Watcher(server_probes(settings, simulation.store.database)).outages

    try:
        host.run(field.run, prepare=prepare)
    finally:
        field.finish()
