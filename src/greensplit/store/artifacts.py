"""Files that services share, each stored under the SHA-256 of its content."""

import contextlib
import hashlib
import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import fsspec
from fsspec.implementations.local import LocalFileSystem

from greensplit.cache import cached_folder
from greensplit.errors import GreensplitError, InputError, cause_of
from greensplit.files.scratch import DRAFT_PREFIX, draft_folder, scratch_folder

MAX_ARTIFACT_BYTES = 128 * 2**20
_USED = ".used"
"""An object store cannot touch a file, so an empty one beside it has the time of its last use."""


class StoredFile(NamedTuple):
    name: str
    """Its SHA-256, or for a file that is not `whole`, its path among the artifacts."""
    whole: bool
    size_bytes: int
    used_unix_s: float


class Artifacts:
    """A folder or an fsspec URL. Any number of processes may use it at once; none sees half a file."""

    def __init__(self, url: str | Path, max_bytes: int = MAX_ARTIFACT_BYTES) -> None:
        self.max_bytes = max_bytes
        self._files, self._root = _open_location(str(url))
        self._is_local = isinstance(self._files, LocalFileSystem)

    def require_writable(self) -> None:
        """Raises InputError, or ConnectionError for a remote store that may yet come up."""
        probe = f"{self._root}/.probe-{uuid.uuid4().hex}"
        try:
            self._files.makedirs(self._root, exist_ok=True)
            self._files.pipe_file(probe, b"")
            self._files.rm_file(probe)
        except Exception as error:  # Each driver has errors of its own.
            lasting = self._is_local or isinstance(
                error, PermissionError | FileNotFoundError | NotImplementedError | ValueError
            )
            raise (InputError if lasting else ConnectionError)(
                f"Cannot write to the artifacts in {self._root}: {cause_of(error)}. "
                "Check GREENSPLIT_ARTIFACTS."
            ) from error

    def check_size(self, size_bytes: int) -> None:
        """Refuse an upload by its announced size, before any of it is read."""
        if size_bytes > self.max_bytes:
            raise InputError(
                f"The upload is larger than {self.max_bytes / 2**20:g} MiB, the limit. "
                "Cut the scenario down, or run it without a server."
            )

    def put(self, chunks: Iterable[bytes], expected_sha256: str | None = None) -> str:
        """Store the content and return its hash. After any error, nothing has been stored."""
        if expected_sha256 is not None:
            _check_hash(expected_sha256)
        with self._reporting("write to"), self._draft() as draft:
            digest, size_bytes = hashlib.sha256(), 0
            with draft.open("wb") as file:
                for chunk in chunks:
                    size_bytes += len(chunk)
                    self.check_size(size_bytes)
                    digest.update(chunk)
                    file.write(chunk)
                file.flush()
                os.fsync(file.fileno())
            sha256 = digest.hexdigest()
            if expected_sha256 not in (None, sha256):
                raise InputError(
                    f"The upload's SHA-256 is {sha256}, not {expected_sha256} as announced. Send it again."
                )
            self._publish(draft, self._path(sha256))
        return sha256

    def put_file(self, file: Path) -> str:
        with file.open("rb") as content:
            return self.put(iter(lambda: content.read(1 << 20), b""))

    def has(self, sha256: str) -> bool:
        with self._reporting("read from"):
            # A listing from before another replica's upload must not answer.
            self._files.invalidate_cache()
            try:
                self._files.info(self._path(sha256))
            except FileNotFoundError:
                return False
        return True

    def renew(self, sha256: str) -> bool:
        """Whether it is there. If so, it counts as uploaded just now, which keeps `prune` from it."""
        with self._reporting("write to"), contextlib.suppress(FileNotFoundError):
            if self._is_local:
                os.utime(self._path(sha256))
            elif self.has(sha256):
                self._files.pipe_file(self._path(sha256) + _USED, b"")
        return self.has(sha256)

    def listing(self) -> list[StoredFile]:
        """Artifacts, and what broken writes left. Nothing else in the folder is the store's."""
        found = []
        with self._reporting("read from"):
            self._files.invalidate_cache()
            for folder in self._entries(self._root):
                for name, size_bytes in self._entries_of_ours(folder).items():
                    path, whole = f"{self._root}/{folder}/{name}", len(name) == 64
                    with contextlib.suppress(FileNotFoundError):
                        own = name if whole else f"{folder}/{name}"
                        found.append(StoredFile(own, whole, size_bytes, self._used_unix_s(path)))
        return found

    def delete(self, name: str, *, unless_used_within_s: float) -> bool:
        """`name` is one of `listing`. Returns whether the file was deleted."""
        path = f"{self._root}/{name}" if "/" in name else self._path(name)
        with self._reporting("write to"), contextlib.suppress(FileNotFoundError):
            self._files.invalidate_cache()
            if self._used_unix_s(path) < time.time() - unless_used_within_s:
                self._files.rm_file(path)
                with contextlib.suppress(OSError):
                    if name.startswith(DRAFT_PREFIX):
                        self._files.rmdir(path.rpartition("/")[0])
                    self._files.rm_file(path + _USED)
                return True
        return False

    def fetch(self, sha256: str) -> Path:
        """A local file with this content, checked against the hash. Do not change it."""
        path = self._path(sha256)
        if not self.has(sha256):
            raise InputError(f"No artifact has the SHA-256 {sha256}. Upload it first.")
        if self._is_local:
            with self._reporting("read from"):
                return self._verified(Path(path), sha256)

        def download(folder: Path) -> None:
            with self._reporting("read from"):
                self._files.get_file(path, str(folder / sha256))
                self._verified(folder / sha256, sha256)

        return cached_folder(f"artifacts/{sha256}", download, expires=True) / sha256

    def _entries(self, folder: str) -> dict[str, int]:
        try:
            entries = self._files.ls(folder, detail=True)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        return {it["name"].rstrip("/").rpartition("/")[2]: it["size"] for it in entries}

    def _entries_of_ours(self, folder: str) -> dict[str, int]:
        if re.fullmatch(r"[0-9a-f]{2}", folder):
            pattern = rf"{folder}[0-9a-f]{{62}}(\.partial-\w+)?"
        elif folder.startswith(DRAFT_PREFIX):
            pattern = "artifact"
        else:
            return {}
        entries = self._entries(f"{self._root}/{folder}")
        return {name: size_bytes for name, size_bytes in entries.items() if re.fullmatch(pattern, name)}

    def _used_unix_s(self, path: str) -> float:
        paths = [path, path + _USED] if self._files.exists(path + _USED) else [path]
        try:
            return max(float(self._files.modified(it).timestamp()) for it in paths)
        except NotImplementedError:
            return time.time()  # Its age is unknown, so it stays.

    def _path(self, sha256: str) -> str:
        _check_hash(sha256)
        return f"{self._root}/{sha256[:2]}/{sha256}"

    @contextlib.contextmanager
    def _draft(self) -> Iterator[Path]:
        # On the store's own file system, so that publishing is one rename.
        if self._is_local:
            Path(self._root).mkdir(parents=True, exist_ok=True)
        with draft_folder(Path(self._root)) if self._is_local else scratch_folder() as folder:
            yield folder / "artifact"

    def _publish(self, draft: Path, path: str) -> None:
        self._files.makedirs(path.rpartition("/")[0], exist_ok=True)
        if self._is_local:
            draft.replace(path)
            return
        # Not every remote file system hides a file until it is whole.
        partial = f"{path}.partial-{uuid.uuid4().hex}"
        try:
            self._files.put_file(str(draft), partial)
            self._files.mv(partial, path)
        finally:
            with contextlib.suppress(OSError):
                self._files.rm_file(partial)

    def _verified(self, copy: Path, sha256: str) -> Path:
        with copy.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() == sha256:
                return copy
        # While it is there, clients would skip the upload that repairs it.
        with contextlib.suppress(OSError):
            self._files.rm_file(self._path(sha256))
        raise GreensplitError(
            f"The stored artifact {sha256} is damaged. Submit again, which uploads it anew."
        )

    @contextlib.contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise GreensplitError(
                f"Cannot {action} the artifacts in {self._root}: {error.strerror or error}. "
                "Check GREENSPLIT_ARTIFACTS."
            ) from error


def _open_location(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    if not url.strip():
        raise InputError("The artifacts' location is empty. Set GREENSPLIT_ARTIFACTS to a folder or a URL.")
    if "://" not in url:
        return LocalFileSystem(), Path(url).expanduser().absolute().as_posix()
    try:
        files, root = fsspec.url_to_fs(url)
    except (ImportError, ValueError) as error:
        # The rest of the URL may hold a password.
        raise InputError(
            f"Cannot keep artifacts at a {url.partition('://')[0]}:// URL ({error}). "
            "Install its fsspec driver, or set GREENSPLIT_ARTIFACTS to a folder."
        ) from None
    return files, root.rstrip("/")


def _check_hash(text: str) -> None:
    if not re.fullmatch(r"[0-9a-f]{64}", text):
        raise InputError(f"{text[:80]!r} is not a SHA-256. Give 64 hexadecimal digits in lower case.")
