"""One run at a time in a result folder. The system drops the lock when its holder dies, however it dies."""

import os
import socket
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tauchaos.common.atomic import write_text
from tauchaos.common.checks import InputError

_held: list[FileLock] = []


def lock(folder: str) -> None:
    """Held until this process ends."""
    holder = Path(folder, ".holder")
    try:
        # A soft lock would outlive a killed run.
        _held.append(FileLock(Path(folder, ".lock"), blocking=False, fallback_to_soft=False))
        _held[-1].acquire()
    except Timeout:
        named = holder.read_text(encoding="utf-8") if holder.exists() else "just started"
        raise InputError(f"Another run ({named}) is using {folder}. Wait for it, stop it, or change `name`.") from None
    except OSError as error:
        # Some cluster file systems have no locks. Every write is atomic, so a second run could only waste solves.
        print(f"Warning: {folder} cannot be locked ({error.strerror}). Start only one run at a time.")
    with suppress(OSError):
        write_text(holder, f"process {os.getpid()} on {socket.gethostname()}")
