"""Long runs in a workspace folder."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from greensplit.errors import GreensplitError
from greensplit.files.failures import writing
from greensplit.files.scratch import held, is_held
from greensplit.store.records import checked_id
from greensplit.store.runs import Point, Run, RunState, read_run, unknown_run
from greensplit.store.versioned import read_versioned, write_versioned


class WorkspaceRuns:
    """`Runs` that any number of processes can read while one writes each. `EmbeddedStore.runs` makes it."""

    def __init__(self, folder: Path, staging: Callable[[], AbstractContextManager[Path]]) -> None:
        self._root, self._staging = folder, staging

    def all(self, kind: str | None = None) -> list[Run]:
        runs = filter(None, (self._read(file.parent) for file in self._root.glob("*/run.json")))
        chosen = (run for run in runs if kind in (None, run.kind))
        return sorted(chosen, key=lambda run: run.created, reverse=True)

    def get(self, run_id: str) -> Run:
        if not (run := self._read(self._folder(run_id))):
            raise unknown_run(run_id)
        return run

    def curves(self, run_id: str) -> list[Point]:
        file, points = self._folder(run_id) / "curves.jsonl", {}
        for line in file.read_bytes().splitlines() if file.exists() else ():
            with suppress(TypeError, ValueError):  # A line that is still being written.
                curve, step, seconds, value = json.loads(line)
                points[str(curve), int(step)] = float(seconds), float(value)
        return [Point(*key, *rest) for key, rest in sorted(points.items())]

    def cancel(self, run_id: str) -> Run:
        if not self.get(run_id).state.final:
            (self._folder(run_id) / "cancelled").touch()
        return self.get(run_id)

    def read_file(self, sha256: str) -> bytes:
        file = self._root / ".files" / checked_id(sha256)
        with suppress(OSError):
            if hashlib.sha256(content := file.read_bytes()).hexdigest() == sha256:
                return content
        raise GreensplitError(f"The result file {file} is missing or damaged. Repeat its run.")

    def save(self, run: Run) -> None:
        with self._staging() as staging:
            write_versioned(staging / "run.json", asdict(run))
            (staging / "run.json").replace(self._made(self._folder(run.id)) / "run.json")

    def add_points(self, run_id: str, points: Sequence[Point]) -> None:
        path = self._folder(run_id) / "curves.jsonl"
        with writing(path), path.open("a", encoding="utf-8") as file:
            file.writelines(f"{json.dumps(point)}\n" for point in points)

    def put_file(self, content: bytes) -> str:
        sha256 = hashlib.sha256(content).hexdigest()
        with self._staging() as staging:
            (staging / sha256).write_bytes(content)
            (staging / sha256).replace(self._made(self._root / ".files") / sha256)
        return sha256

    @contextmanager
    def holding(self, run_id: str) -> Iterator[None]:
        with self._staging():
            folder = self._made(self._folder(run_id))
        with held(folder):
            yield

    def _read(self, folder: Path) -> Run | None:
        # Asked first: a process that ends well saves its state before it lets go.
        alive = is_held(folder)
        run = read_run(read_versioned(folder / "run.json"))
        if run is None or run.state.final:
            return run
        if (folder / "cancelled").exists():
            return replace(run, state=RunState.CANCELLED)
        if run.state is RunState.RUNNING and not alive and not is_held(folder):
            return run.failed("Its process died.")
        return run

    def _folder(self, run_id: str) -> Path:
        return self._root / checked_id(run_id)

    @staticmethod
    def _made(folder: Path) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        return folder
