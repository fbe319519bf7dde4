"""Private copies of input files, so that long work runs on them as they were when it began."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from lxml import etree

from greensplit.errors import GreensplitError, InputError
from greensplit.files.text import open_input
from greensplit.files.xmlfiles import read_root, write_xml
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.staging import has_telltales
from greensplit.network.scenario_files.sumocfg import (
    XML_OPTIONS,
    content_hash,
    digest_bytes,
    file_options,
    join_files,
    joined_digest,
    table_files,
    tables_digest,
)
from greensplit.roads.references import PICTURE, XML, Reference, new_names, plain_name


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
        files = file_options(scenario)
        listed = files.keys() & scenario.options.keys()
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

        def copied(named: Reference) -> str:
            other, digest = self._copy(named.path, config_dir if named.kind == XML else None)
            if named.kind != PICTURE:
                digests.append(digest)
            return other.name

        for _, element in etree.iterwalk(root):
            values = new_names(element, path, config_dir, copied)
            element.attrib.update(values)
            changed |= bool(values)
        if changed:
            write_xml(root, copy)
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
