"""Jobs claim the nodes that they are about to solve, so that two runs on one store never solve one twice.

A claim is a lock on one byte of a file. The system drops it when its holder dies, however it dies.
"""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array


def _locked(descriptor: int, key: int, wait: bool) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB), 1, key >> 2)
    except OSError as error:
        # Where the file system has no locks, the worst is a solve made twice.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextmanager
def claimed(folder: Path, keys: Array) -> Iterator[Array]:
    """Whether each node is ours until the block ends. If others hold them all, this waits for the first."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".claims", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        ours = np.array([_locked(descriptor, key, wait=False) for key in keys.tolist()])
        if not ours.any():
            ours[0] = _locked(descriptor, int(keys[0]), wait=True)
        yield ours
    finally:
        os.close(descriptor)
