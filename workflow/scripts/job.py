"""Starts one job: job.py <where> <folder that holds tauchaos> <module> <stage function>, with its description as input.

<where> is `here`, or the socket of a warm process that forks the job; `serve` is that process itself.
"""

import marshal
import os
import sys
import time

began = time.time()
# Snakemake sets the other thread counts, but not Numba's.
os.environ["NUMBA_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", "1")


def hand_over(address: str, arguments: list[str]) -> None:
    """Ends as the forked job does. It returns only if there is no warm process."""
    # The wrappers of these two take longer to import than many jobs to run.
    import _signal as signal
    import _socket as socket

    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(f"\0{address}")
        owner = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)[4:8]
        if int.from_bytes(owner, sys.byteorder) != os.getuid():
            return
        streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
        connection.sendmsg([b"."], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, streams)])
        connection.sendall(marshal.dumps((arguments, os.getcwd(), dict(os.environ))))  # noqa: PTH109
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the job itself
        signal.signal(signal.SIGTERM, lambda *_: connection.shutdown(socket.SHUT_WR))
        answer = connection.recv(64)
    except OSError:
        return
    if (status := marshal.loads(answer) if answer else -signal.SIGKILL) < 0:
        if status != -signal.SIGKILL:
            signal.signal(-status, signal.SIG_DFL)
        signal.raise_signal(-status)
    os._exit(status)


if __name__ == "__main__":
    (where, home, *words), sys.argv[1:] = sys.argv[1:], []
    if where not in ("here", "serve") and os.environ["NUMBA_NUM_THREADS"] == "1":
        hand_over(where, words[:2])
    if sys.flags.no_site:
        os.execv(sys.executable, [sys.executable, "-P", __file__, "here", home, *words])
    # A conda environment made by Snakemake has the dependencies, but not tauchaos itself.
    sys.path.append(home)
    if where == "serve":
        from tauchaos.stages.warm import serve

        sys.exit(serve(*map(int, words)))
    from importlib import import_module

    from tauchaos.stages.job import main

    sys.exit(main(getattr(import_module(words[0]), words[1]), sys.stdin.read(), began))
else:
    # A worker that a model's multiprocessing has started afresh runs this file too.
    from tauchaos.models.importing import find_parents_model

    find_parents_model()
