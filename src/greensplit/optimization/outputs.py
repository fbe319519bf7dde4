"""The files that `greensplit optimize` writes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.output import prepare_output, prepare_report, write_outputs
from greensplit.network.catalog import PLAN_MARK


def marked(additional: bytes) -> bytes:
    return additional.replace(b"<additional", f"<!--{PLAN_MARK}-->\n<additional".encode(), 1)


@dataclass(frozen=True)
class Outputs:
    plan: Path
    sheet: Path
    report: Path
    config: Path | None
    """None where the scenario is not at hand."""

    @classmethod
    def beside(
        cls,
        plan: str | Path,
        sheet: str | Path | None = None,
        report: str | Path | None = None,
        scenario_config: Path | None = None,
    ) -> "Outputs":
        """`city.add.xml` gets `city.csv`, `city.html` and `city.sumocfg`, unless that is the scenario's."""
        file = Path(plan).expanduser().absolute()
        if file.suffix.lower() != ".xml":
            raise InputError(
                f"The plan is an XML file, and '{plan}' is not the name of one. End it in .add.xml."
            )
        stem = re.sub(r"(?i)\.add$", "", file.stem)
        config = file.with_name(f"{stem}.sumocfg")
        if scenario_config and config.resolve() == scenario_config.resolve():
            config = file.with_name(f"{stem}.plan.sumocfg")
        return cls(
            file,
            Path(sheet).expanduser().absolute() if sheet else file.with_name(f"{stem}.csv"),
            Path(report).expanduser().absolute() if report else file.with_name(f"{stem}.html"),
            scenario_config and config,
        )

    def prepare(self, inputs: Iterable[Path] = ()) -> None:
        """Refuse what cannot be written, or would cost the user a file: best before a long run."""
        if self.sheet.suffix.lower() != ".csv":
            raise InputError(f"The timing sheet is CSV, and {self.sheet} is not named so. End it in .csv.")
        if self.plan.resolve() in {file.resolve() for file in inputs}:
            raise InputError(f"{self.plan} is part of the scenario. Name another file with -o.")
        prepare_output(self.plan, "-o")
        if self.config:
            prepare_output(self.config, "-o")
        prepare_output(self.sheet, "--sheet")
        prepare_report(self.report, "--report")

    def write(
        self, plan: bytes, sheet: bytes, report: bytes, more: Mapping[Path, bytes] | None = None
    ) -> None:
        """`more` is the configuration, with any files that it needs."""
        self.prepare()
        write_outputs({self.plan: plan, self.sheet: sheet, self.report: report, **(more or {})})
