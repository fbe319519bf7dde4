"""Parts of greensplit that need an extra say which one."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from greensplit.errors import InputError


@contextmanager
def needs_extra(extra: str, what: str) -> Iterator[None]:
    """Turn a missing library, imported inside the block, into the line that installs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] == "greensplit":
            raise
        raise InputError(
            f"{what} needs the module {error.name}. Install it with: pip install 'greensplit[{extra}]'"
        ) from error


def lack_of_training() -> str:
    """Why a platform on this installation cannot train, or empty. It imports nothing, so it is quick."""
    for module in ("torch", "stable_baselines3", "supersuit"):
        if find_spec(module) is None:
            return (
                f"Training needs the module {module}. Install it where the platform runs, and start that "
                "again: pip install 'greensplit[learn]'"
            )
    return ""
