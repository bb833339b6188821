"""A model behind a UM-Bridge server. The protocol is JSON over HTTP; its own client has no time limit."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

import numpy as np

from tauchaos.common.checks import Array, InputError, SampleError, suggestion
from tauchaos.surrogate.solving import EachSample, samples_of

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30


class _RefusedError(Exception):
    """The server was reached, but gave no answer to this request."""


@dataclass
class UmBridgeModel:
    url: str
    name: str
    config: dict[str, Any]
    timeout: float
    retries: int

    def __call__(self, inputs: dict[str, Array]) -> EachSample:
        requests = [
            {"name": self.name, "input": self._vectors(each), "config": self.config} for each in samples_of(inputs)
        ]
        with ThreadPoolExecutor(len(requests)) as pool:
            return EachSample(pool.map(self._evaluate, requests))

    def _ask_once(self, path: str, body: dict[str, Any] | None) -> Any:
        content = json.dumps(body).encode() if body else None
        request = Request(f"{self.url.rstrip('/')}/{path}", content, {"Content-Type": "application/json"})
        try:
            with urlopen(request, timeout=self.timeout) as response:
                answer = json.load(response)
        except HTTPError as error:
            raise _RefusedError(
                f"the server answered {error.code}: {error.read(300).decode(errors='replace')}"
            ) from None
        except TimeoutError:
            raise _RefusedError(
                f"the server passed the time limit of {self.timeout:g} s. Raise timeout if it needs more."
            ) from None
        except URLError as error:
            raise InputError(
                f"No UM-Bridge server answers at {self.url} ({error.reason}). Start it, or check url."
            ) from None
        except (ValueError, OSError, HTTPException) as error:
            raise _RefusedError(f"the server's answer broke off, or is no JSON ({error}).") from None
        if not isinstance(answer, dict) or answer.get("error"):
            raise _RefusedError(f"the server answered {answer!r:.300}")
        return answer

    def _ask(self, path: str, body: dict[str, Any] | None = None) -> Any:
        for attempt in range(self.retries):
            try:
                return self._ask_once(path, body)
            except (_RefusedError, InputError):
                time.sleep(min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE))
        return self._ask_once(path, body)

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
