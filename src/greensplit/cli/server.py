"""`--server`, and the commands that only a platform has: `greensplit status` and `greensplit cancel`."""

from typing import TYPE_CHECKING, Any

import click

import greensplit
from greensplit.cli.messages import print_listing, tell
from greensplit.cli.options import server_option
from greensplit.extras import needs_extra
from greensplit.pages.numbers import minute

if TYPE_CHECKING:
    from greensplit.client.platform import Client
    from greensplit.store import ExperimentRecord, ResultReader

_USUAL_SERVER = "localhost:50051"
_STATUS_PATIENCE_S = 2.0


def connect(server: str) -> "Client":
    with needs_extra("platform", "--server"):
        from greensplit.client.platform import Client
    client = click.get_current_context().with_resource(Client(server))
    client.notify = tell
    return client


def network_tools(server: str | None) -> Any:
    """A client has the library's functions that prepare networks, under the same names."""
    return greensplit if server is None else connect(server)


def open_experiment(reference: str | None, server: str | None) -> tuple["ExperimentRecord", "ResultReader"]:
    if server is None:
        from greensplit.store import EmbeddedStore
        from greensplit.store.finding import find_experiment

        store = EmbeddedStore()
        return find_experiment(store, reference), store
    client = connect(server)
    from greensplit.experiments.remote.results import RemoteResults

    return client.record(reference or ""), RemoteResults(client)


def list_experiments(client: "Client") -> None:
    from greensplit.experiments.remote.messages import state_name

    rows = [
        (it.experiment_id, minute(it.created), f"{it.done} of {it.total}", state_name(it), it.name)
        for it in client.experiments()
    ]
    print_listing(("id", "started (UTC)", "episodes", "state", "name"), rows)


@click.command()
@server_option(default=_USUAL_SERVER, help="The platform.")
def status(server: str) -> None:
    """List a platform's replicas and experiments, and say what does not run."""
    from greensplit.rpc.waits import WITHOUT

    client = connect(server)
    client.patience_s = _STATUS_PATIENCE_S
    replicas = client.replicas()
    rows = [
        (it.name, it.service, f"{len(it.running)} of {it.slots}" if it.slots else "", it.version)
        for it in replicas
    ]
    print_listing(("replica", "service", "busy", "version"), rows)
    click.echo()
    list_experiments(client)
    present = {it.service for it in replicas}
    for sentence in (*client.outages(), *(text for name, text in WITHOUT.items() if name not in present)):
        tell(sentence)


@click.command(short_help="Stop an experiment on a platform.")
@click.argument("experiment")
@server_option(default=_USUAL_SERVER, help="The platform.")
def cancel(experiment: str, server: str) -> None:
    """Stop an experiment on a platform. Its finished episodes are kept.

    EXPERIMENT is a name or the start of an id, as `greensplit status` lists them.
    """
    if not experiment.strip():
        raise click.BadParameter("It is empty.", param_hint="EXPERIMENT")
    ended = connect(server).cancel(experiment)
    from greensplit.experiments.remote.messages import state_name

    tell(f"{ended.experiment_id}: {state_name(ended)}, with {ended.done} of {ended.total} episodes stored.")
