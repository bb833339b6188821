"""How a rule calls a stage function: `shell: stage(function)`.

The function runs in a process of its own. It gets the rule's inputs, outputs, params and wildcards, and its `log`,
as far as it has arguments of those names.
"""

import inspect
import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

from tauchaos.cli.shells import plain_environment
from tauchaos.cli.warming import forked_status
from tauchaos.common.digests import PACKAGE, code_digest, digest
from tauchaos.models.kinds.base import kind_class
from tauchaos.models.kinds.user import UserKind
from tauchaos.settings.study import Study
from tauchaos.stages.records import read_record

_STAGES: dict[str, Callable[..., Any]] = {}


def stage(function: Callable[..., Any]) -> str:
    """The command. It holds a digest of the function's source, so that Snakemake sees an edit of imported code."""
    called = f"{function.__module__} {function.__name__} source-{code_digest(function.__module__)}"
    # The description goes in by standard input, because an argument may not pass 128 KiB.
    command = f"exec {{params._launcher:q}} {called} > {{log:q}} 2>&1 <<< {{params._job:q}}"
    _STAGES[command] = function
    return command


@cache
def _fresh_file(root: str) -> str:
    path = Path(root, ".planned")
    path.write_text(str(time.time_ns()))
    return str(path)


class _StageRule:
    def __init__(self, workflow: Any, rule: Any, study: Study, script: Path) -> None:
        self._workflow, self._rule, self._study, self._script = workflow, rule, study, str(script)
        self._params = dict(rule.params.items())
        self._fixed_inputs = [str(path) for path in rule.input if not callable(path) and not path.is_callable()]
        self._signature = inspect.signature(_STAGES[rule.shellcmd]).parameters
        self._run_in_shell, self._run_names = rule.run_func, list(inspect.signature(rule.run_func).parameters)

    def _settings(self, wildcards: Any) -> dict[str, Any]:
        return {name: value(wildcards) if callable(value) else value for name, value in self._params.items()}

    def _log(self, wildcards: Any) -> str:
        return str(self._rule.log[0].apply_wildcards(wildcards))

    def key(self, wildcards: Any) -> str:
        """Snakemake compares params without their names, and skips dataclasses. This one param has them all."""
        return digest([self._rule.shellcmd, self._settings(wildcards), self._fixed_inputs])

    def if_outdated(self, wildcards: Any) -> list[str]:
        """A new file as a further input, which reruns an outdated job even if .snakemake/ was lost."""
        if not self._rule.output:
            return []
        recorded = read_record(self._log(wildcards)).get("key")
        if recorded is None:
            output = self._rule.output[0].apply_wildcards(wildcards)
            is_outdated = Path(output).exists() and not self._workflow.persistence.metadata(output)
        else:
            is_outdated = recorded != self.key(wildcards)
        with suppress(OSError):
            return [_fresh_file(self._study.root)] if is_outdated else []
        return []

    def launcher(self, wildcards: Any, input: Any) -> list[str]:
        deployments = [method.name for method in self._workflow.deployment_settings.deployment_method]
        return ["python" if "CONDA" in deployments else sys.executable, "-P", self._script, "here", str(PACKAGE.parent)]

    def run(self, *arguments: Any) -> None:
        """Snakemake calls this for each job. A fork of the warm process saves a shell, a new Python and its imports."""
        given, status = dict(zip(self._run_names, arguments, strict=False)), None
        stage = _STAGES[self._rule.shellcmd]
        if not self._workflow.deployment_settings.deployment_method and (environment := plain_environment(given)):
            params, names = given["params"], [stage.__module__, stage.__name__]
            is_users = "setup" in self._params and issubclass(kind_class(params.model.settings["kind"]), UserKind)
            status = forked_status(is_users, names, params._job, str(given["log"][0]), environment)
        if status is None:
            self._run_in_shell(*arguments)
        elif status:
            raise CalledProcessError(status, stage.__name__)

    def description(self, wildcards: Any, input: Any, output: Any) -> str:
        """Snakemake does not compare a param that takes `input`, so this one never causes a rerun."""
        made, log = dict(output.items()) | self._settings(wildcards), self._log(wildcards)
        offered = dict(wildcards.items()) | {"log": log} | dict(input.items()) | made
        takes_any = any(each.kind is each.VAR_KEYWORD for each in self._signature.values())
        arguments = {
            name: value for name, value in offered.items() if name in self._signature or (takes_any and name in made)
        }
        read = [
            path
            for name, paths in input.items()
            if name in arguments
            for path in ([paths] if isinstance(paths, str) else paths)
        ]
        record = {"key": self.key(wildcards), "inputs": read, "outputs": list(output)}
        job = {"arguments": arguments, "log": log, "limits": self._study.limits, "record": record}
        return json.dumps(job, default=asdict)


def complete_stage_rules(workflow: Any, study: Study) -> None:
    """Give each rule that calls a stage what they all need, so that the rule files show only what differs."""
    folder = Path(str(workflow.current_basedir))
    for rule in workflow.rules:
        if rule.shellcmd in _STAGES:
            parts = _StageRule(workflow, rule, study, folder / "scripts/job.py")
            rule.set_input(parts.if_outdated)
            rule.set_params(_key=parts.key, _job=parts.description, _launcher=parts.launcher)
            rule.run_func = parts.run
            rule.conda_env = str(folder.parent / "envs/environment.yaml")
