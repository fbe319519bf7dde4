"""An optimisation's progress on standard error."""

import sys
import time

from greensplit.pages.printable import printable
from greensplit.store.runs import Run

_LINE_EVERY_S = 5.0


class SearchPrinter:
    """Call it with the run as it changes. It prints each step, and now and then the latest generation."""

    def __init__(self) -> None:
        self._step = ""
        self._generation = None
        self._due = 0.0

    def __call__(self, run: Run, _points: object = None) -> None:
        step, generation = run.summary.get("step", ""), run.summary.get("generation")
        if generation != self._generation and (step != self._step or time.monotonic() >= self._due):
            self._generation, self._due = generation, time.monotonic() + _LINE_EVERY_S
            best, cycle_s = run.summary["best"], run.summary["cycle_s"]
            self.say(f"  generation {generation:,}: fitness {best:.1f} with a cycle of {cycle_s} s")
        if step not in ("", self._step):
            self._step = step
            self.say(f"{step}.")

    @staticmethod
    def say(sentence: str) -> None:
        print(printable(sentence), file=sys.stderr, flush=True)
