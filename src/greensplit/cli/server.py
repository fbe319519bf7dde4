"""`--server`, and the commands that only a platform has: `greensplit status` and `greensplit cancel`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from greensplit.cli.messages import tell
from greensplit.extras import needs_extra
from greensplit.pages.numbers import minute

if TYPE_CHECKING:
    from greensplit.client.platform import Client
    from greensplit.store import ExperimentRecord, ResultReader

_USUAL_SERVER = "localhost:50051"
_Command = TypeVar("_Command", bound=Callable[..., Any])


def server_option(help_text: str, default: str | None = None) -> Callable[[_Command], _Command]:
    return click.option("--server", metavar="HOST:PORT", default=default, show_default=True, help=help_text)


def connect(server: str) -> "Client":
    with needs_extra("platform", "--server"):
        from greensplit.client.platform import Client
    return click.get_current_context().with_resource(Client(server))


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
    from greensplit.pages.terminal import print_listing

    rows = [
        (it.experiment_id, minute(it.created), f"{it.done} of {it.total}", state_name(it), it.name)
        for it in client.experiments()
    ]
    print_listing(("id", "started (UTC)", "episodes", "state", "name"), rows)


@click.command()
@server_option("The platform.", _USUAL_SERVER)
def status(server: str) -> None:
    """List a platform's replicas and experiments."""
    from greensplit.pages.terminal import print_listing

    client = connect(server)
    rows = [
        (it.name, it.service, f"{len(it.running)} of {it.slots}" if it.slots else "", it.version)
        for it in client.replicas()
    ]
    print_listing(("replica", "service", "busy", "version"), rows)
    click.echo()
    list_experiments(client)


@click.command(short_help="Stop an experiment on a platform.")
@click.argument("experiment")
@server_option("The platform.", _USUAL_SERVER)
def cancel(experiment: str, server: str) -> None:
    """Stop an experiment on a platform. Its finished episodes are kept.

    EXPERIMENT is a name or the start of an id, as `greensplit status` lists them.
    """
    if not experiment.strip():
        raise click.BadParameter("It is empty.", param_hint="EXPERIMENT")
    ended = connect(server).cancel(experiment)
    from greensplit.experiments.remote.messages import state_name

    tell(f"{ended.experiment_id}: {state_name(ended)}, with {ended.done} of {ended.total} episodes stored.")
