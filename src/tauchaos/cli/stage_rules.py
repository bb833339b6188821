"""How a rule calls a stage function:

    params:
        **stage(function, setting=...),
    shell:
        STAGE

The function runs in a process of its own. It gets the rule's settings, inputs, outputs, wildcards, `resources` and
`log`, as far as it has arguments of those names.
"""

import inspect
import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from tauchaos.common import PACKAGE
from tauchaos.common.digests import code_digest, compared_json

# The description goes in by standard input, because an argument may not pass 128 KiB.
STAGE = "exec {params.launcher:q} {log:q} > {log:q} 2>&1 <<< {params.job:q}"


@dataclass(frozen=True)
class Stages:
    """With `has_conda`, Snakemake activates each rule's environment, whose own Python then runs the `script`."""

    script: str
    limits: dict[str, int]
    has_conda: bool

    def __call__(self, function: Callable[..., Any], **settings: Any) -> dict[str, Any]:
        """A setting may be a function of the wildcards."""
        name, signature = [function.__module__, function.__name__], inspect.signature(function).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.values())

        def given(wildcards: Any) -> dict[str, Any]:
            return {key: value(wildcards) if callable(value) else value for key, value in settings.items()}

        def made_from(wildcards: Any) -> str:
            """Snakemake sees no imported code, compares params without their names, and skips dataclasses."""
            return compared_json({"stage": name, "code": code_digest(name[0]), "settings": given(wildcards)})

        # Snakemake does not compare a param that takes `input`, so these two never cause a rerun.
        def launcher(wildcards: Any, input: Any) -> list[str]:
            return ["python" if self.has_conda else sys.executable, "-P", self.script, str(PACKAGE.parent)]

        def job(wildcards: Any, input: Any, output: Any, resources: Any) -> str:
            made = dict(output.items()) | given(wildcards)
            asked = {key: resources.get(key) for key in ("runtime", "attempt")}
            offered = dict(wildcards.items()) | {"resources": asked} | dict(input.items()) | made
            arguments = {key: each for key, each in offered.items() if key in signature or (takes_any and key in made)}
            record = {"inputs": list(input), "outputs": list(output)}
            return json.dumps(
                {"stage": name, "arguments": arguments, "limits": self.limits, "record": record}, default=asdict
            )

        return {"made_from": made_from, "launcher": launcher, "job": job}
