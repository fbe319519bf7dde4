"""The `greensplit` command. Each command's module imports the library only when it runs."""

import io
import sys
from typing import Any

import click

from greensplit.cli.check import check
from greensplit.cli.compare import compare
from greensplit.cli.controllers import controllers
from greensplit.cli.dashboard import dashboard
from greensplit.cli.demand import demand
from greensplit.cli.export import export
from greensplit.cli.import_map import import_map
from greensplit.cli.messages import tell
from greensplit.cli.optimize import optimizations, optimize
from greensplit.cli.prune import prune
from greensplit.cli.report import report
from greensplit.cli.rules import rules
from greensplit.cli.scenarios import scenarios
from greensplit.cli.serve import serve
from greensplit.cli.server import cancel, status
from greensplit.cli.train import train, trainings
from greensplit.cli.up import up
from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import sweep_scratch
from greensplit.version import VERSION

_INTERRUPTED = 130


class _Commands(click.Group):
    """Turns what a user can cause into one message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # The locale may lack a letter of a name.
        try:
            sweep_scratch()
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly on it.
        except (GreensplitError, OSError) as error:
            tell(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            kept = {"compare": "episodes", "train": "rounds"}.get(ctx.invoked_subcommand or "")
            hint = f" Finished {kept} are kept: run the same command to resume." if kept else ""
            tell(f"Interrupted.{hint}")
            ctx.exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        cancel,
        check,
        compare,
        controllers,
        dashboard,
        demand,
        export,
        import_map,
        optimizations,
        optimize,
        prune,
        report,
        rules,
        scenarios,
        serve,
        status,
        train,
        trainings,
        up,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Start with: greensplit compare junction",
)
@click.version_option(VERSION, prog_name="greensplit")
def main() -> None:
    """Find the best and safest way to run the traffic signals of a SUMO scenario.

    Results are kept in $GREENSPLIT_WORKSPACE, or else in ./.greensplit.
    """
