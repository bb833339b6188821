"""A model in a process of its own, so that a crash or a hang costs one solve and not the job."""

import atexit
import multiprocessing
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from tauchaos.common.checks import Array, InputError, SampleError
from tauchaos.models.processes import end_all


def _serve(build: Callable[[], Any], pipe: Connection, other_end: Connection) -> None:
    """It ends when the job's end of the pipe closes."""
    other_end.close()
    try:
        model = build()
    except BaseException as error:
        traceback.print_exc()
        pipe.send(error if isinstance(error, InputError) else InputError(f"{type(error).__name__}: {error}"))
        return
    pipe.send(None)
    with suppress(EOFError, OSError):
        while True:
            inputs = pipe.recv()
            try:
                pipe.send(model(inputs))
            except SampleError as error:
                traceback.print_exception(error.__cause__ or error)
                pipe.send(error)


class Isolated:
    def __init__(self, build: Callable[[], Any], timeout: float | None) -> None:
        self._build, self._timeout = build, timeout
        self._worker: tuple[Any, Connection] | None = None

    def _start(self) -> tuple[Any, Connection]:
        ours, theirs = multiprocessing.Pipe()
        # No daemon, since the model may start processes of its own. So the pipe must close before the exit waits.
        worker = multiprocessing.get_context("fork").Process(target=_serve, args=(self._build, theirs, ours))
        worker.start()
        atexit.register(ours.close)
        theirs.close()
        try:
            error = ours.recv()
        except EOFError:
            error = InputError("The model's file crashed while it was imported. Run it by itself to see why.")
        if error:
            raise error
        return worker, ours

    def __call__(self, inputs: dict[str, Array]) -> Any:
        self._worker = worker, pipe = self._worker or self._start()
        limit, cause = self._timeout and self._timeout * len(next(iter(inputs.values()))), None
        try:
            pipe.send(inputs)
            if pipe.poll(limit):
                if isinstance(result := pipe.recv(), SampleError):
                    raise result
                return result
            cause = f"the model passed the time limit of {limit:g} s. Raise timeout if it needs more."
        except (EOFError, OSError):
            pass
        except KeyboardInterrupt:
            end_all(worker.pid)
            raise
        self._worker = None
        if cause:
            end_all(worker.pid)
        worker.join()
        how = f"signal {-worker.exitcode}" if worker.exitcode < 0 else f"status {worker.exitcode}"
        raise SampleError(0, cause or f"the model crashed, with {how}.")
