"""Local jobs are forked from a process that has done its imports, which would take longer than most jobs.

Snakemake still starts every job and waits for it, through cli/warming.py. A user's model gets a "plain" fork, with no
more loaded than a new job would have.
"""

import gc
import marshal
import os
import select
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from tauchaos.chaos.sampling import sobol_normals
from tauchaos.stages.leaving import leave

Chore = Callable[[], object]
PLAIN = (
    *("tauchaos.stages.job", "tauchaos.stages.solves", "tauchaos.models.kinds.program"),
    *("numpy.ma", "numpy.random", "encodings.cp437"),
)
EARLY = (
    *(f"tauchaos.stages.{name}" for name in ("designs", "fields", "adaptation", "assembly", "postprocessing")),
    *("scipy.special", "scipy.linalg", "h5netcdf.legacyapi", "h5py", "scipy.stats"),
    *(f"tauchaos.report.{name}" for name in ("answers", "page_data", "page", "manifest")),
)
# These fill caches that a run's last jobs would otherwise fill, one after another.
REHEARSALS: tuple[Chore, ...] = (
    partial(sobol_normals, 0, 1, 0, 2),
    lambda: import_module("tauchaos.report.manifest").versions(),
    lambda: import_module("tauchaos.report.page").layout(),
)
# What one job has imported of these is ready for the next. MPI does not survive a fork.
LEARNT, UNSAFE = ("scipy", "xarray", "matplotlib", "tauchaos"), "dolfinx"
# A signal that comes just before a wait does not end it.
LONGEST_WAIT = 0.2


def _report_ended(running: dict[int, socket.socket]) -> None:
    """A signal calls this, so that no job waits for an import. It may thus interrupt itself."""
    for job in list(running):
        with suppress(OSError):
            found, status = os.waitpid(job, os.WNOHANG)
            if found:
                with running.pop(job) as connection:
                    connection.sendall(marshal.dumps(os.waitstatus_to_exitcode(status)))


def _next_job(line: socket.socket, lessons: socket.socket, chores: list[Chore]) -> socket.socket:
    """Does chores while no job waits. It returns in a fork for each job, and ends when the run has."""
    running: dict[int, socket.socket] = {}
    signal.signal(signal.SIGCHLD, lambda *_: _report_ended(running))
    while True:
        _report_ended(running)
        ready = select.select([line, lessons], [], [], 0 if chores else LONGEST_WAIT)[0]
        if line in ready:
            if not (files := socket.recv_fds(line, 1, 1)[1]):
                os._exit(0)
            connection = socket.socket(fileno=files[0])
            gc.freeze()  # or a fork's collector would copy every page
            if not (job := os.fork()):
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                for other in running.values():
                    other.close()
                return connection
            running[job] = connection
        elif ready:
            chores += [partial(import_module, name) for name in lessons.recv(2**17).decode().split()]
        elif chores:
            with suppress(Exception):
                chores.pop(0)()


def _become_job(connection: socket.socket) -> tuple[list[str], str]:
    """Takes on the surroundings that a shell would give the job. Returns its stage and its description."""
    with connection, connection.makefile("rb") as stream:
        stage, description, log, folder, environment = marshal.load(stream)
    os.chdir(folder)
    with Path(log).open("wb") as file:
        for number in (1, 2):
            os.dup2(file.fileno(), number)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if legacy := sys.modules.get("numpy.random"):
        legacy.seed()
    return stage, description


def serve(plain: int, full: int) -> int:
    """The arguments are the descriptors of two sockets, which bring jobs and close with the run."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    gc.disable()
    job, *_ = map(import_module, PLAIN)
    if find_spec("dolfinx_solver"):
        import_module("h5py")  # as every function's job would; see models/function.py
    is_plain, (lessons, teacher) = not os.fork(), socket.socketpair(type=socket.SOCK_DGRAM)
    os.close(full if is_plain else plain)
    chores: list[Chore] = [] if is_plain else [*(partial(import_module, name) for name in EARLY), *REHEARSALS]
    with socket.socket(fileno=plain if is_plain else full) as line, lessons:
        connection = _next_job(line, lessons, chores)
    gc.enable()
    began, known = time.time(), set(sys.modules)
    (module, function), description = _become_job(connection)
    status = job.main(getattr(import_module(module), function), description, began)
    if any(UNSAFE in name for name in sys.modules):
        return status
    if is_plain:
        del connection
        return leave(status, known)
    with suppress(OSError):
        new = [name for name in sys.modules if name not in known and name.startswith(LEARNT) and "._" not in name]
        teacher.send(" ".join(new).encode(), socket.MSG_DONTWAIT)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)
