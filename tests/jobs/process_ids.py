"""A task for a worker process, which must be able to import it."""

import os


def own_id(_work, _progress) -> int:
    return os.getpid()
