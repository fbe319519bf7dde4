"""Progress on standard error: bars on a terminal, one line for each episode in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from greensplit.jobs.progress import RUNNING, Progress
from greensplit.pages.printable import printable


@contextmanager
def progress_bars(
    to_run: int, reused: int, *, visible: bool
) -> Iterator[Callable[[Progress[str] | str], None]]:
    """Yields a function that shows the progress of the episode with that title, or prints a sentence."""
    console = Console(stderr=True, quiet=not visible, markup=False, emoji=False, highlight=False)
    console.print(f"Episodes: {to_run} to simulate, {reused} already stored.", soft_wrap=True)
    animated = visible and (console.is_interactive or console.is_jupyter)
    bars = Bars(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    overall = bars.add_task(f"0 of {to_run} episodes", total=to_run)
    running: dict[str, TaskID] = {}
    finished = count(1)

    def show(event: Progress[str] | str) -> None:
        if isinstance(event, str):
            console.print(printable(event), soft_wrap=True)
            return
        title = printable(event.job)
        if title not in running:
            running[title] = bars.add_task(f"  {title}", total=1)
        if event.state == RUNNING:
            bars.update(running[title], completed=event.fraction)
            return
        done = next(finished)
        bars.remove_task(running.pop(title))
        bars.update(overall, completed=done, description=f"{done} of {to_run} episodes")
        if not animated:
            console.print(f"[{done}/{to_run}] {title}: {event.state}", soft_wrap=True)

    if animated:
        with bars:
            yield show
    else:
        yield show
