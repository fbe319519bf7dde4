"""The three files that `greensplit optimize` writes. They replace only their own kind."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from greensplit.errors import InputError
from greensplit.experiments.output import prepare_output, prepare_report, replacing
from greensplit.experiments.plans.reporting import report, sheet
from greensplit.textfiles import open_input

_PLAN_MARK = b"<!-- Written by greensplit optimize. -->"
_HEAD_BYTES = 1024


def marked(additional: bytes) -> bytes:
    return additional.replace(b"<additional", _PLAN_MARK + b"\n<additional", 1)


@dataclass(frozen=True)
class Outputs:
    plan: Path
    sheet: Path
    report: Path

    @classmethod
    def beside(
        cls, plan: str | Path, sheet: str | Path | None = None, report: str | Path | None = None
    ) -> "Outputs":
        """`city.add.xml` gets `city.csv` and `city.html`."""
        file = Path(plan).expanduser().absolute()
        if file.suffix.lower() != ".xml":
            raise InputError(
                f"The plan is an XML file, and '{plan}' is not the name of one. End it in .add.xml."
            )
        stem = re.sub(r"(?i)\.add$", "", file.stem)
        return cls(
            file,
            Path(sheet).expanduser().absolute() if sheet else file.with_name(f"{stem}.csv"),
            Path(report).expanduser().absolute() if report else file.with_name(f"{stem}.html"),
        )

    def prepare(self, inputs: Iterable[Path] = ()) -> None:
        """Refuse what cannot be written, or would cost the user a file: best before a long run."""
        if self.sheet.suffix.lower() != ".csv":
            raise InputError(f"The timing sheet is CSV, and {self.sheet} is not named so. End it in .csv.")
        prepare_output(self.plan)
        prepare_output(self.sheet)
        prepare_report(self.report)
        if self.plan.resolve() in {file.resolve() for file in inputs}:
            raise InputError(f"{self.plan} is part of the scenario. Name another file with -o.")
        for file, mark, option in (
            (self.plan, _PLAN_MARK, "-o"),
            (self.sheet, sheet.HEADER, "--sheet"),
            (self.report, report.MARK, "--report"),
        ):
            if file.exists() and file.stat().st_size:
                with open_input(file) as content:
                    if mark not in content.read(_HEAD_BYTES):
                        raise InputError(
                            f"{file} exists, and is not as greensplit optimize wrote it. "
                            f"Move it away, or name another file with {option}."
                        )

    def write(self, plan: bytes, sheet: bytes, report: bytes) -> None:
        """None is replaced before all three are on the disk."""
        self.prepare()
        with ExitStack() as drafts:
            for file, content in ((self.plan, plan), (self.sheet, sheet), (self.report, report)):
                drafts.enter_context(replacing(file)).write_bytes(content)
