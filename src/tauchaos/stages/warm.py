"""Local jobs are forked from a process that has done its imports, which would take longer than most jobs.

Snakemake still starts every job and waits for it: workflow/scripts/job.py hands over its files and its environment,
and ends as the fork does. A user's model gets a "plain" fork, with no more loaded than a new job would have.
"""

import gc
import marshal
import os
import select
import signal
import socket
import struct
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from tauchaos.stages.leaving import leave

PLAIN = (
    *("tauchaos.stages.job", "tauchaos.stages.solves", "tauchaos.models.kinds.program"),
    *("numpy.ma", "numpy.random", "encodings.cp437"),
)
EARLY = (
    *(f"tauchaos.stages.{name}" for name in ("designs", "fields", "adaptation", "assembly", "postprocessing")),
    *("scipy.special", "scipy.linalg", "h5netcdf.legacyapi", "h5py", "scipy.stats", "email.parser"),
    *(f"tauchaos.report.{name}" for name in ("answers", "page_data", "page", "manifest")),
)
# What one job has imported of these is ready for the next. MPI does not survive a fork.
LEARNT, UNSAFE = ("scipy", "xarray", "matplotlib", "tauchaos"), "dolfinx"


def _is_ours(connection: socket.socket) -> bool:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return struct.unpack("3i", credentials)[1] == os.getuid()


def _accepted(listener: socket.socket, run: int, lessons: socket.socket, waiting: list[str]) -> socket.socket:
    """Imports while no job waits. It returns in a fork for each job, and ends when the `run` has."""
    while True:
        ready = select.select([listener.fileno(), run, lessons.fileno()], [], [], 0 if waiting else None)[0]
        if run in ready:
            os._exit(0)
        if listener.fileno() in ready:
            connection = listener.accept()[0]
            gc.freeze()  # or a fork's collector would copy every page
            if _is_ours(connection) and not os.fork():
                return connection
            connection.close()
        elif ready:
            waiting += lessons.recv(2**17).decode().split()
        elif (name := waiting.pop(0)) not in sys.modules:
            with suppress(Exception):
                import_module(name)


def _supervise(connection: socket.socket, job: int, ended: int) -> None:
    """Reports how the job ends. If its starter is stopped or killed, the job gets to save its solves."""
    # The pipe closes with the job, unless a process that it forked lives on.
    while not (found := os.waitpid(job, os.WNOHANG))[0]:
        if ready := select.select([ended, connection.fileno()], [], [], 0.5)[0]:
            if ended not in ready:
                os.kill(job, signal.SIGTERM)
            found = os.waitpid(job, 0)
            break
    with suppress(OSError):
        connection.sendall(marshal.dumps(os.waitstatus_to_exitcode(found[1])))
    os._exit(0)


def _become_job(connection: socket.socket) -> list[str]:
    """Returns the job's arguments, in a process that has its starter's surroundings."""
    files = socket.recv_fds(connection, 1, 3)[1]
    with connection.makefile("rb") as stream:
        arguments, folder, environment = marshal.load(stream)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    ended, alive = os.pipe()
    if job := os.fork():
        os.close(alive)
        _supervise(connection, job, ended)
    connection.close()
    for number, file in enumerate(files):
        os.dup2(file, number)
        os.close(file)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if legacy := sys.modules.get("numpy.random"):
        legacy.seed()
    return arguments


def serve(plain: int, full: int, run: int) -> int:
    """The arguments are descriptors: two listening sockets, and a pipe that closes with the run."""
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
        signal.signal(each, signal.SIG_IGN)
    gc.disable()
    job, *_ = map(import_module, PLAIN)
    if find_spec("dolfinx_solver"):
        import_module("h5py")  # as every function's job would; see models/function.py
    is_plain, (lessons, teacher) = not os.fork(), socket.socketpair(type=socket.SOCK_DGRAM)
    os.close(full if is_plain else plain)
    with socket.socket(fileno=plain if is_plain else full) as listener, lessons:
        connection = _accepted(listener, run, lessons, [] if is_plain else list(EARLY))
    gc.enable()
    began, known = time.time(), set(sys.modules)
    module, function = _become_job(connection)
    status = job.main(getattr(import_module(module), function), sys.stdin.read(), began)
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
