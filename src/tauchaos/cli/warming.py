"""Starts the process that local jobs are forked from; see stages/warm.py."""

import os
import socket
import subprocess
import sys
from functools import cache
from pathlib import Path

from tauchaos.common.digests import PACKAGE

OFF_VARIABLE = "TAUCHAOS_FRESH_JOBS"
THREAD_VARIABLES = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
_started: list[subprocess.Popen[bytes]] = []


@cache
def address() -> str:
    """The stem of its sockets' names. With no process behind them, a job simply starts afresh."""
    return f"tauchaos-{os.urandom(12).hex()}"


def warm_up(script: Path) -> None:
    if _started or sys.platform != "linux" or os.environ.get(OFF_VARIABLE):
        return
    with socket.socket(socket.AF_UNIX) as plain, socket.socket(socket.AF_UNIX) as full:
        for listener, name in ((plain, "plain"), (full, "full")):
            listener.bind(f"\0{address()}-{name}")
            listener.listen(1024)
        # The other end stays open until this process ends, however it ends.
        files = plain.fileno(), full.fileno(), os.pipe()[0]
        words = [sys.executable, "-P", str(script), "serve", str(PACKAGE.parent), *map(str, files)]
        environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in THREAD_VARIABLES}
        nothing = subprocess.DEVNULL
        _started.append(
            subprocess.Popen(words, stdin=nothing, stdout=nothing, stderr=nothing, env=environment, pass_fds=files)
        )
        os.close(files[2])
