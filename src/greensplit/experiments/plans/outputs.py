"""The three files that `greensplit optimize` writes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.output import prepare_output, prepare_report, write_outputs

_PLAN_MARK = b"<!-- Written by greensplit optimize. -->"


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
        if self.plan.resolve() in {file.resolve() for file in inputs}:
            raise InputError(f"{self.plan} is part of the scenario. Name another file with -o.")
        prepare_output(self.plan, "-o")
        prepare_output(self.sheet, "--sheet")
        prepare_report(self.report, "--report")

    def write(self, plan: bytes, sheet: bytes, report: bytes) -> None:
        self.prepare()
        write_outputs({self.plan: plan, self.sheet: sheet, self.report: report})
