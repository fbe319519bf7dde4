"""Private copies of input files, so that long work runs on them as they were when it began."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from lxml import etree

from greensplit.errors import GreensplitError, InputError
from greensplit.files.text import open_input
from greensplit.files.xmlfiles import read_root
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.staging import has_telltales
from greensplit.network.scenario_files.sumocfg import (
    XML_OPTIONS,
    content_hash,
    digest_bytes,
    join_files,
    joined_digest,
    split_files,
    table_files,
    tables_digest,
)
from greensplit.roads.references import (
    PICTURE_ATTRIBUTES,
    TEXT_INPUT_ATTRIBUTES,
    XML_INPUT_ATTRIBUTES,
    locate,
    named_input,
    plain_name,
)
from greensplit.roads.sumo_options import options_by_name


class _Copied(Scenario):
    """Its files are a snapshot's, which nobody edits."""


class Snapshot:
    """Copies files into `folder`, which the caller removes once the work has ended."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._copies: dict[tuple[Path, Path | None], tuple[Path, str]] = {}
        self._originals: dict[Path, Path] = {}

    def scenario(self, scenario: Scenario) -> Scenario:
        """The same scenario on copies of its files. Raises InputError if one has changed since it was read.

        It keeps its `config_file`, from which nothing must be read again.
        """
        if isinstance(scenario, _Copied):
            return scenario
        listed = {name for name in scenario.options if options_by_name()[name].type == "FILE"}
        files = {
            "net-file": [scenario.net_file],
            "route-files": scenario.route_files,
            "additional-files": scenario.additional_files,
            **{name: split_files(scenario.options[name]) for name in listed},
        }
        copied = {
            name: [
                self._copy(path, scenario.config_file.parent if name in XML_OPTIONS else None)
                for path in paths
            ]
            for name, paths in files.items()
        }
        digests = {name: [digest for _, digest in own] for name, own in copied.items() if own}
        plain = {name: value for name, value in scenario.options.items() if name not in listed}
        times = scenario.begin_s, scenario.end_s, scenario.step_length_s
        if content_hash(digests, plain, *times) != scenario.content_hash:
            raise changed_meanwhile(f"A file of {scenario.name}")
        copies = {name: tuple(copy for copy, _ in own) for name, own in copied.items()}
        return replace(
            _Copied(**vars(scenario)),
            net_file=copies["net-file"][0],
            route_files=copies["route-files"],
            additional_files=copies["additional-files"],
            options=plain | {name: join_files(copies[name]) for name in listed},
        )

    def xml_file(self, path: Path) -> Path:
        """A copy of a SUMO file, such as a plan, with those that it names."""
        return self._copy(path, path.parent)[0]

    def file(self, path: Path) -> Path:
        return self._copy(path, None)[0]

    def with_original_paths(self, message: str) -> str:
        for copy, original in self._originals.items():
            message = message.replace(str(copy), str(original))
        return message

    @contextmanager
    def naming_originals(self) -> Iterator[None]:
        """Errors that leave the block name the user's files, and not their copies."""
        try:
            yield
        except GreensplitError as error:
            error.args = (self.with_original_paths(str(error)),)
            raise

    def _copy(self, path: Path, config_dir: Path | None) -> tuple[Path, str]:
        """The copy, and the digest that `read_scenario` gives what was copied. XML has a `config_dir`."""
        if (path, config_dir) not in self._copies:
            copy = self._folder / f"{len(self._originals)}-{plain_name(path.name)}"
            self._originals[copy] = path
            if path.is_dir():
                for table, file in table_files(path).items():
                    _copy_bytes(file, copy / table)
                digest = tables_digest(copy)
            else:
                _copy_bytes(path, copy)
                digest = digest_bytes(copy)
            if config_dir is not None:
                digest = joined_digest([digest, *self._copy_named(path, copy, config_dir)])
            self._copies[path, config_dir] = copy, digest
        return self._copies[path, config_dir]

    def _copy_named(self, path: Path, copy: Path, config_dir: Path) -> list[str]:
        """Point `copy` at copies of the files that it names. Returns their digests."""
        if not has_telltales(copy):
            return []
        root, digests, changed = read_root(copy), [], False
        for _, element in etree.iterwalk(root):
            values = {}
            for attributes, folder in ((XML_INPUT_ATTRIBUTES, config_dir), (TEXT_INPUT_ATTRIBUTES, None)):
                if (attribute := attributes.get(element.tag)) and (
                    named := named_input(element, attribute, path, config_dir)
                ):
                    other, digest = self._copy(named, folder)
                    values[attribute] = other.name
                    digests.append(digest)
            for attribute in PICTURE_ATTRIBUTES:
                if (name := element.get(attribute)) and (picture := locate(name, path.parent)):
                    values[attribute] = self.file(picture).name
            element.attrib.update(values)
            changed |= bool(values)
        if changed:
            copy.write_bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True))
        return digests


def changed_meanwhile(what: str) -> InputError:
    return InputError(f"{what} changed while it was being read. Run the command again once it is saved.")


def _copy_bytes(path: Path, copy: Path) -> None:
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
        with open_input(path) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
    except OSError as error:
        raise GreensplitError(
            f"Cannot copy {path} to {copy}: {error.strerror}. Set TMPDIR to a folder with room for it."
        ) from error
