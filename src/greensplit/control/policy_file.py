"""A trained policy as data: arrays in a safetensors file, and one JSON description in its metadata."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.numpy import load, save

from greensplit.errors import InputError
from greensplit.files.output import write_outputs

FORMAT_VERSION = 1
MAX_POLICY_BYTES = 64 * 2**20
_KEY = "greensplit"
_FIX = "Use a file that `greensplit train` wrote."

Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Policy:
    kind: str
    """Says which controller runs it."""
    feature_version: int
    """Of what that controller sees."""
    arrays: Arrays
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else decisions depend on, as JSON values."""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """How it was trained. Decisions never depend on this."""

    @property
    def digest(self) -> str:
        """The hash of all that decides, so the same for policies that differ only in provenance."""
        shapes = {name: (array.dtype.str, array.shape) for name, array in self.arrays.items()}
        head = json.dumps([self.kind, self.feature_version, self.settings, shapes], sort_keys=True)
        digest = hashlib.sha256(head.encode())
        for name in sorted(self.arrays):
            digest.update(self.arrays[name].tobytes())
        return digest.hexdigest()


def write_policy(policy: Policy, file: Path) -> None:
    """As every output, it appears whole, and replaces only what greensplit wrote and nobody has changed."""
    write_outputs({file: policy_bytes(policy)})


def policy_bytes(policy: Policy) -> bytes:
    description = {
        "format_version": FORMAT_VERSION,
        "kind": policy.kind,
        "feature_version": policy.feature_version,
        "settings": policy.settings,
        "provenance": policy.provenance,
        "digest": policy.digest,
    }
    arrays = {name: np.asarray(array, order="C") for name, array in policy.arrays.items()}
    return save(arrays, {_KEY: json.dumps(description)})


def read_policy(file: Path) -> Policy:
    """Checks the file as a whole. Whether its arrays suit its kind is for the controller to say."""
    content = _content(file)
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{file} is a zip archive, whose pickles could run code when loaded. {_FIX}")
    try:
        arrays = load(content)
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file} is no safetensors file, or is cut short ({error}). {_FIX}") from None
    try:
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        about = json.loads(header["__metadata__"][_KEY])
        version = about["format_version"]
        if version == FORMAT_VERSION:
            settings, provenance = {**about["settings"]}, {**about["provenance"]}
            policy = Policy(str(about["kind"]), about["feature_version"], arrays, settings, provenance)
            intact = policy.digest == about["digest"]
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{file} holds arrays, but no description of a greensplit policy. {_FIX}") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{file} has policy format {version!r:.20}, and this greensplit reads {FORMAT_VERSION}. "
            "Use the version of greensplit that wrote it, or train it again."
        )
    if not intact:
        raise InputError(f"{file} is damaged: its content does not match its checksum. Copy it again.")
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise InputError(f"{file} holds weights that are not finite numbers. Train it again.")
    return policy


def file_sha256(file: Path) -> str:
    """The name of the file on a platform."""
    return hashlib.sha256(_content(file)).hexdigest()


def _content(file: Path) -> bytes:
    try:
        if not file.is_file():
            raise InputError(
                f"The policy {file} {'is no file' if file.exists() else 'does not exist'}. {_FIX}"
            )
        if file.stat().st_size > MAX_POLICY_BYTES:
            raise InputError(
                f"{file} is larger than {MAX_POLICY_BYTES >> 20} MiB, the limit of a policy. {_FIX}"
            )
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the policy {file}: {error.strerror}.") from error
