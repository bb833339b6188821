"""One run at a time in a result folder. The system drops the lock when its holder dies, however it dies."""

import errno
import fcntl
import os
import socket
from contextlib import suppress
from pathlib import Path

from tauchaos.common.checks import InputError


def lock(folder: str) -> None:
    """Held until this process ends."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(Path(folder, ".lock"), os.O_RDWR | os.O_CREAT, 0o666)
    holder = os.read(descriptor, 300).decode(errors="replace").strip()
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            os.close(descriptor)
            raise InputError(
                f"Another run ({holder}) is using {folder}. Wait for it, stop it, or change `name`."
            ) from None
        # Some cluster file systems have no locks. Every write is atomic, so a second run could only waste solves.
        print(f"Warning: {folder} cannot be locked ({error.strerror}). Start only one run at a time.")
    with suppress(OSError):
        os.pwrite(descriptor, f"process {os.getpid()} on {socket.gethostname()}".ljust(300).encode(), 0)
