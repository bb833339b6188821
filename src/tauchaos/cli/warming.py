"""Starts the process that local jobs are forked from, and hands them to it; see stages/warm.py."""

import marshal
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from tauchaos.common.digests import PACKAGE

OFF_VARIABLE = "TAUCHAOS_FRESH_JOBS"
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
# The line to plain forks, and that to full ones. They close when this process ends, however it ends.
_lines: list[socket.socket] = []
_started: list[subprocess.Popen[bytes]] = []


def warm_up(script: Path) -> None:
    if _started or sys.platform != "linux" or os.environ.get(OFF_VARIABLE):
        return
    ours, theirs = zip(*(socket.socketpair(type=socket.SOCK_SEQPACKET) for _ in range(2)), strict=True)
    files, nothing = [each.fileno() for each in theirs], subprocess.DEVNULL
    words = [sys.executable, "-P", str(script), "serve", str(PACKAGE.parent), *map(str, files)]
    environment = os.environ | ONE_THREAD
    _started.append(
        subprocess.Popen(words, stdin=nothing, stdout=nothing, stderr=nothing, env=environment, pass_fds=files)
    )
    _lines.extend(ours)
    for each in theirs:
        each.close()


def forked_status(is_plain: bool, stage: list[str], job: str, log: str, environment: dict[str, str]) -> int | None:
    """Waits for a job with one thread. None if no warm process took it. `stage` is a module and a function."""
    if not _lines:
        return None
    connection, theirs = socket.socketpair()
    with connection, theirs:
        try:
            socket.send_fds(_lines[0 if is_plain else 1], [b"."], [theirs.fileno()])
            theirs.close()
            connection.sendall(marshal.dumps((stage, job, log, str(Path.cwd()), environment | ONE_THREAD)))
            answer = connection.recv(64)
        except OSError:
            return None
    return marshal.loads(answer) if answer else -signal.SIGKILL
