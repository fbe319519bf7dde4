"""The source of a user's controller, and whether that source alone decides what it does.

What a program reads cannot be watched: a library's C code opens files unseen. So the proof goes the
other way. Code that imports only what computes, and names nothing that reads, depends on nothing else.
"""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.metadata import entry_points
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from greensplit.control.registry import ENTRY_POINT_GROUP, controller_class, is_run_by_sumo, policy_file
from greensplit.control.spec import ControllerSpec

_ONLY_COMPUTE = frozenset(
    {
        *("__future__", "abc", "bisect", "cmath", "collections", "copy", "dataclasses", "decimal", "enum"),
        *("fractions", "functools", "greensplit", "heapq", "itertools", "math", "numbers", "numpy"),
        *("operator", "random", "re", "statistics", "string", "typing"),
    }
)
_MAY_READ = (
    *("open", "input", "eval", "exec", "getattr", "__import__", "__builtins__", "__loader__", "os", "sys"),
    *("load", "fromfile", "fromregex", "genfromtxt", "memmap", "DataSource", "ctypeslib", "Path"),
    *("loadtxt", "open_memmap", "read_text", "read_bytes"),
    *("policies", "policy_file", "registry", "read_counts", "check_scenario", "compare", "optimize", "*"),
)
_OUR_COMPUTING = ("control.", "safety.logic_unit", "safety.timing", "roads.layout", "errors.")


class Source(NamedTuple):
    file: Path
    text: bytes


class UsersCode(NamedTuple):
    sources: dict[str, Source]
    """By module: the controller's own, and those that it imports from the user's files, at any depth."""
    self_contained: bool


def users_code(controller: ControllerSpec) -> UsersCode:
    """Of the controller and of those that it names for single signals. Ours have none."""
    waiting = list(_first_modules(controller))
    packages = {name.partition(".")[0] for name in waiting}
    sources: dict[str, Source] = {}
    self_contained, seen = True, set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        top, _, rest = name.partition(".")
        parent = name.rpartition(".")[0]
        waiting += [parent] if parent else []
        if top in _ONLY_COMPUTE and _is_library(top):
            self_contained &= top != "greensplit" or "." not in rest or rest.startswith(_OUR_COMPUTING)
        elif (found := _find(name)) is None:
            self_contained &= bool(parent)  # In `from module import name`, most names are no modules.
        elif found.origin is None:  # A folder without an __init__.py.
            self_contained &= top in packages or not _is_library(top)
        elif not found.origin.endswith(".py") or (top not in packages and _is_library(top)):
            self_contained = False
        else:
            try:
                source = sources[name] = Source(Path(found.origin), Path(found.origin).read_bytes())
                tree = ast.parse(source.text)
                waiting += _imports(tree, name if found.submodule_search_locations else parent)
                self_contained &= set(_names(tree)).isdisjoint(_MAY_READ)
            except (OSError, SyntaxError, ValueError, ImportError):
                self_contained = False
    return UsersCode(dict(sorted(sources.items())), self_contained)


def import_from(sources: Mapping[str, Source]) -> None:
    """From now on this process imports these modules as they were, whatever their files hold."""
    if new := {name: source for name, source in sources.items() if name not in sys.modules}:
        sys.meta_path.insert(0, _Finder(new))


class _Finder:
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(
        self, name: str, _path: Sequence[str] | None, _target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        if (source := self._sources.get(name)) is None:
            return None
        return importlib.util.spec_from_file_location(name, source.file, loader=_Loader(name, source))


class _Loader(SourceFileLoader):
    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, str(source.file))
        self._text = source.text

    def get_code(self, _name: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


def _first_modules(controller: ControllerSpec) -> Iterator[str]:
    for choice in (controller, *controller.per_signal.values()):
        if is_run_by_sumo(choice):
            continue
        named = [controller_class(choice.name).__module__]
        if ":" in choice.name and policy_file(choice.name) is None:
            named.append(choice.name.partition(":")[0].removesuffix(".py"))
        elif not named[0].startswith("greensplit."):
            named += [point.module for point in entry_points(group=ENTRY_POINT_GROUP, name=choice.name)]
        yield from (name for name in named if not name.startswith("greensplit."))


def _find(name: str) -> ModuleSpec | None:
    """Without importing anything."""
    if parent := name.rpartition(".")[0]:
        package = _find(parent)
        folders = package and package.submodule_search_locations
        # By its last part, since a folder without an __init__.py would look for an imported parent.
        return PathFinder.find_spec(name.rpartition(".")[2], list(folders)) if folders else None
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _is_library(top: str) -> bool:
    found = _find(top)
    if top == "greensplit" or found is None or found.origin in ("built-in", "frozen"):
        return True
    file = Path(found.origin or next(iter(found.submodule_search_locations or ()), ""))
    installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return installed or file.is_relative_to(sysconfig.get_path("stdlib"))


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.alias):
            yield from node.name.split(".")
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module or "").split(".")
