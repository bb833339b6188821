"""A model behind a UM-Bridge server. The protocol is JSON over HTTP; its own client has no time limit."""

import json
import re
import time
from dataclasses import dataclass
from functools import cached_property
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, SampleError, suggestion
from tauchaos.surrogate.solving import EachSample, samples_of

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30


class _RefusedError(Exception):
    """The server was reached, but gave no answer to this request."""


@dataclass
class UmBridgeModel:
    """Each answer touches the file `pulse`. A request that only waits its turn behind any job's is not late."""

    url: str
    name: str
    config: dict[str, Any]
    timeout: float
    retries: int
    pulse: Path

    def __call__(self, inputs: dict[str, Array]) -> EachSample:
        bodies = [
            {"name": self.name, "input": self._vectors(each), "config": self.config} for each in samples_of(inputs)
        ]
        self.pulse.touch()
        # Unlike an executor, this pool does not wait for its threads.
        with ThreadPool(len(bodies)) as pool:
            return EachSample(map(self._awaited, [pool.apply_async(self._evaluate, [each]) for each in bodies]))

    def _awaited(self, answer: Any) -> Any:
        """A server finishes an abandoned request, so one that is late is not sent again."""
        while not answer.ready() and (left := self.pulse.stat().st_mtime + self.timeout - time.time()) > 0:
            answer.wait(left)
        late = f"the server passed the time limit of {self.timeout:g} s. Raise timeout if it needs more."
        return answer.get() if answer.ready() else SampleError(0, late)

    def _ask(self, path: str, body: dict[str, Any] | None = None) -> Any:
        import requests
        from urllib3.util import Retry

        pauses: dict[str, Any] = {"backoff_factor": FIRST_PAUSE, "backoff_max": LONGEST_PAUSE}
        retry = Retry(
            self.retries,
            allowed_methods=None,
            status_forcelist=range(400, 600),
            raise_on_status=False,
            **pauses,
        )
        limits = self.timeout, None if path == "Evaluate" else self.timeout
        try:
            with requests.Session() as session:
                session.mount(self.url, requests.adapters.HTTPAdapter(max_retries=retry))
                address = f"{self.url.rstrip('/')}/{path}"
                response = session.request("POST" if body else "GET", address, json=body, timeout=limits)
            self.pulse.touch()
            # Python's server spells these as Python does.
            answer = response.ok and json.loads(re.sub(r"-?\b(nan|inf)\b(?=\s*[,\]])", "null", response.text))
        except (requests.ConnectionError, requests.Timeout):
            raise InputError(f"No UM-Bridge server answers at {self.url}. Start it, or check url.") from None
        except (ValueError, requests.RequestException) as error:
            raise _RefusedError(f"the server's answer broke off, or is no JSON ({error}).") from None
        if not isinstance(answer, dict) or answer.get("error"):
            raise _RefusedError(f"the server answered {response.status_code}: {response.text:.300}")
        return answer

    @cached_property
    def _sizes(self) -> list[int]:
        try:
            if self.name not in (models := self._ask("Info")["models"]):
                raise InputError(
                    f"The server at {self.url} has no model {self.name!r}. {suggestion(self.name, models)}"
                )
            return self._ask("InputSizes", {"name": self.name, "config": self.config})["inputSizes"]
        except (_RefusedError, KeyError) as error:
            raise InputError(f"{self.url} is no UM-Bridge server: {error} Check url.") from None

    def _vectors(self, inputs: dict[str, Any]) -> list[list[float]]:
        """The inputs in their order, cut into the vectors that the server takes."""
        values = np.hstack(list(inputs.values()))
        if len(values) != sum(self._sizes):
            raise InputError(
                f"The server's model takes vectors of {self._sizes} numbers, but the study has {len(values)}. "
                "Make them agree."
            )
        return [each.tolist() for each in np.split(values, np.cumsum(self._sizes)[:-1])]

    def _evaluate(self, request: dict[str, Any]) -> Any:
        try:
            # JSON has no NaN, and some servers write null for it.
            return np.concatenate([np.array(each, dtype=float) for each in self._ask("Evaluate", request)["output"]])
        except InputError:
            raise
        except _RefusedError as error:
            return SampleError(0, str(error))
        except (KeyError, TypeError, ValueError):
            return SampleError(0, "the server's answer has no vectors of numbers.")
