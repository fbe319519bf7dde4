"""Packing a scenario or a plan with every file that it reads, and unpacking one that cannot be trusted."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lxml import etree

from greensplit.cache import cached_folder
from greensplit.code_digest import code_digest
from greensplit.errors import GreensplitError, InputError
from greensplit.files.xmlfiles import iter_chunks, iter_elements
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.sumocfg import (
    content_hash,
    file_options,
    join_files,
    plain_options,
    read_scenario,
    table_files,
    tables_digest,
)
from greensplit.network.uploads import archive
from greensplit.network.uploads.archive import PLAN, SCENARIO, TABLE, Manifest, Member
from greensplit.network.uploads.confinement import FILE_OPTIONS, check_option
from greensplit.network.uploads.plan_digest import plan_digest
from greensplit.network.uploads.sendable import Sendable
from greensplit.network.uploads.unpacking import TABLES_FOLDER, Unpacked, skim_members, unpack_members
from greensplit.roads.references import INPUTS, TEXT, XML, absolute, named_input
from greensplit.sumo_install import sumo_version

_CONFIG = "scenario.sumocfg"
_SUMMARY = "scenario.json"
_PLAN = "plan.add.xml"
_PLAN_OPTION = "additional-files"


def pack_scenario(scenario: Scenario, file: Path, *, handed_over: bool = False) -> str:
    """Write the archive to `file`, and return its SHA-256.

    A file that is no input of SUMO's is refused, unless the user has `handed_over` every file in person.
    """
    for name, value in scenario.options.items():
        if name not in FILE_OPTIONS:
            check_option(name, value)
    files, options = file_options(scenario), plain_options(scenario)
    packer = _Packer(
        scenario.config_file.parent, None if handed_over else Sendable(scenario.net_file, options)
    )
    return packer.pack(file, SCENARIO, files, options, scenario.content_hash)


def unpack_scenario(archive_file: Path, name: str) -> Scenario:
    """The scenario, in a folder of the cache that it cannot reach out of. Raises InputError if refused."""
    folder = _unpacked(archive_file, SCENARIO, _write_scenario)
    summary = json.loads((folder / _SUMMARY).read_bytes())
    files = {option: tuple(folder / file for file in names) for option, names in summary["files"].items()}
    return Scenario(
        name=name,
        config_file=folder / _CONFIG,
        net_file=files.pop("net-file")[0],
        route_files=files.pop("route-files", ()),
        additional_files=files.pop("additional-files", ()),
        begin_s=summary["begin_s"],
        end_s=summary["end_s"],
        step_length_s=summary["step_length_s"],
        options=summary["options"] | {option: join_files(paths) for option, paths in files.items()},
        content_hash=summary["content_hash"],
    )


def pack_plan(plan_file: Path, file: Path) -> str:
    """Write the archive of a `plan:FILE` to `file`, and return its SHA-256."""
    plan_file = absolute(Path(plan_file))
    packer = _Packer(plan_file.parent, Sendable(None, {}))
    return packer.pack(file, PLAN, {_PLAN_OPTION: [plan_file]}, {}, plan_digest(plan_file))


def unpack_plan(archive_file: Path) -> Path:
    """The plan's file, confined like a scenario. Its episodes have the ids that the original's have."""
    return _unpacked(archive_file, PLAN, _write_plan) / _PLAN


class _Packer:
    """Lists each file after those that it names."""

    def __init__(self, config_dir: Path, sendable: Sendable | None) -> None:
        self._config_dir, self._sendable = config_dir, sendable
        self._members: list[Member] = []
        self._indices: dict[tuple[Path, str], int] = {}
        self._total_bytes = 0

    def pack(
        self,
        file: Path,
        holds: str,
        files: Mapping[str, Sequence[Path]],
        options: dict[str, str],
        digest: str,
    ) -> str:
        listed = {option: self._add_all(option, files[option]) for option in sorted(files) if files[option]}
        manifest = Manifest(holds, tuple(self._members), listed, options, digest)
        chunks = (chunk for path, kind in self._indices for chunk in _content(path, kind))
        try:
            return archive.write_archive(Path(file), manifest, chunks)
        except OSError as error:
            raise GreensplitError(f"Cannot write {file}: {error.strerror}. Check its folder.") from error

    def _add_all(self, option: str, paths: Sequence[Path]) -> list[int]:
        if FILE_OPTIONS[option] != TABLE:
            return [self._add(path, FILE_OPTIONS[option], path.name, option) for path in paths]
        if len(paths) > 1 or not (tables := table_files(paths[0])):
            raise InputError(f"In an upload, {option} must be one folder of tables. Correct or remove it.")
        return [self._add(path, TABLE, name, option) for name, path in tables.items()]

    def _add(self, path: Path, kind: str, name: str, option: str, depth: int = 0) -> int:
        if (path, kind) in self._indices:
            return self._indices[path, kind]
        archive.check_depth(depth)
        size_bytes = 0
        for chunk in _content(path, kind):
            size_bytes += len(chunk)
            archive.check_unpacked_size(self._total_bytes + size_bytes)
        self._total_bytes += size_bytes
        if self._sendable and kind == TEXT:
            self._sendable.check_text(path, option)
        elif self._sendable and kind != TABLE:
            self._sendable.check_xml(path)
        references = dict(self._references(path, option, depth)) if kind == XML else {}
        self._indices[path, kind] = len(self._members)
        self._members.append(Member(name, kind, size_bytes, references))
        archive.check_file_count(len(self._members))
        return self._indices[path, kind]

    def _references(self, path: Path, option: str, depth: int) -> Iterator[tuple[str, int]]:
        for element in iter_elements(path, *INPUTS):
            if named := named_input(element, path, self._config_dir):
                if self._sendable:
                    self._sendable.check_reference(element, named.path, path, option)
                index = self._add(named.path, named.kind, named.path.name, option, depth + 1)
                yield element.get(named.attribute), index


def _content(path: Path, kind: str) -> Iterator[bytes]:
    return iter([path.read_bytes()]) if kind == TABLE else iter_chunks(path)


def _unpacked(file: Path, holds: str, finish: Callable[[Manifest, list[Unpacked], Path], None]) -> Path:
    def fill(folder: Path) -> None:
        with archive.read_archive(Path(file), holds) as (manifest, stream):
            _check_settings(manifest)
            skim_members(manifest, stream)
        with archive.read_archive(Path(file), holds) as (manifest, stream):
            members = unpack_members(manifest, stream, folder)
        try:
            finish(manifest, members, folder)
        except InputError as error:
            # The sender has no use for this machine's paths.
            raise InputError(str(error).replace(f"{folder.resolve()}{os.sep}", "")) from None

    sha256 = archive.archive_hash(Path(file))
    # What other code or another SUMO let through is checked again.
    return cached_folder(
        f"uploads/{sumo_version()}-{code_digest('network')[:16]}/{holds}-{sha256}", fill, expires=True
    ).resolve()


def _check_settings(manifest: Manifest) -> None:
    for name, value in manifest.options.items():
        check_option(name, value)
    for option, listed in manifest.files.items():
        if not listed or any(manifest.members[index].kind != FILE_OPTIONS.get(option) for index in listed):
            raise archive.damaged(f"the option {option[:80]!r} cannot name these files")
    used = {index for listed in manifest.files.values() for index in listed}
    used.update(
        index for member in manifest.members if member.kind == XML for index in member.references.values()
    )
    if len(used) != len(manifest.members):
        raise archive.damaged("it holds a file that nothing names")


def _write_scenario(manifest: Manifest, members: list[Unpacked], folder: Path) -> None:
    files, digests = {}, {}
    for option, listed in manifest.files.items():
        if FILE_OPTIONS[option] == TABLE:
            files[option] = [TABLES_FOLDER]
            digests[option] = [tables_digest(folder / TABLES_FOLDER, every_file=True)]
        else:
            files[option] = [members[index].name for index in listed]
            digests[option] = [members[index].digest for index in listed]
    config = etree.Element("configuration")
    for name, value in {**manifest.options, **{o: ",".join(names) for o, names in files.items()}}.items():
        etree.SubElement(config, name, value=value)
    etree.indent(config)
    (folder / _CONFIG).write_bytes(etree.tostring(config))

    read = read_scenario(folder / _CONFIG)
    read = replace(read, options={name: value for name, value in read.options.items() if name not in files})
    # Results are stored by this hash, so a sender who could choose it could overwrite another's.
    _check_hash(manifest, content_hash(digests, read.options, read.begin_s, read.end_s, read.step_length_s))
    times = {"begin_s": read.begin_s, "end_s": read.end_s, "step_length_s": read.step_length_s}
    summary = {"files": files, "options": read.options, "content_hash": manifest.content_hash, **times}
    (folder / _SUMMARY).write_text(json.dumps(summary), encoding="utf-8")


def _write_plan(manifest: Manifest, members: list[Unpacked], folder: Path) -> None:
    if manifest.options or manifest.files != {_PLAN_OPTION: [len(members) - 1]}:
        raise archive.damaged("a plan is one file with its includes")
    _check_hash(manifest, plan_digest((folder / members[-1].name).rename(folder / _PLAN)))


def _check_hash(manifest: Manifest, computed: str) -> None:
    if computed != manifest.content_hash:
        raise InputError(
            f"The {manifest.holds}'s files do not match its content hash, "
            "as when one is edited while it is being sent. Send it again."
        )
