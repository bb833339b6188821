"""Jobs as data. Snakemake's rules look everything up here.

An intermediate file's name holds a digest of all that it depends on, so a change reruns exactly its dependents.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tauchaos.sizes import DEFAULT_LIMITS
from tauchaos.study.digests import code_digest, digest
from tauchaos.study.runs import Run

# Python, NumPy, SciPy and one of Numba, Matplotlib or DOLFINx.
BASE_MEMORY_MB = 400


@dataclass(frozen=True)
class Task:
    """`key` stands for everything that the result depends on. `after` only orders jobs.

    `record` is where the job notes its key and what it cost.
    """

    rule: str
    key: str
    record: str
    action: str
    arguments: dict[str, Any]
    inputs: list[str]
    after: list[str] = field(default_factory=list)
    doubles: float = 0
    seconds: float = 0
    threads: int = 1

    @property
    def memory_mb(self) -> int:
        return BASE_MEMORY_MB + int(8e-6 * self.doubles)

    @property
    def minutes(self) -> int:
        return 5 + int(self.seconds / 60)

    @property
    def is_outdated(self) -> bool:
        """Whether the files on disk, if any, come from another key. Only results have names that cannot tell."""
        if self.rule in Tasks.FOLDERS:
            return False
        with suppress(OSError, ValueError):
            return bool(json.loads(Path(self.record).read_text(encoding="utf-8")).get("key") != self.key)
        return True

    def command(self, limits: dict[str, int]) -> str:
        changed = {name: limits[name] for name, default in DEFAULT_LIMITS.items() if limits[name] != default}
        job = {"rule": self.rule, "action": self.action, "arguments": self.arguments, "limits": changed}
        return json.dumps(job | {"record": self.record, "key": self.key}, sort_keys=True, default=asdict)


def task_key(action: str, arguments: dict[str, Any]) -> str:
    """A run counts by its key alone, so that its chunking does not."""
    named = json.loads(json.dumps(arguments, default=lambda run: run.key))
    return digest([action, code_digest(action.split(":")[0]), named])


def run_inputs(*runs: Run | None) -> list[str]:
    return [path for run in runs if run is not None for path in (run.design, *run.chunks)]


class Tasks:
    FOLDERS = {  # noqa: RUF012
        "karhunen_loeve": "fields",
        "assemble_operator": "operators",
        "design": "designs",
        "coarse_run": "coarse",
        "partition": "partitions",
        "adapt_basis": "bases",
        "assemble_gpc": "fits",
        "merge_moments": "moments",
        "postprocess": "statistics",
    }

    def __init__(self, root: str) -> None:
        self.root = root
        self.by_name: dict[tuple[str, str], Task] = {}

    def add(
        self,
        rule: str,
        name: str,
        action: str,
        arguments: dict[str, Any],
        inputs: list[str | None] | list[str],
        *,
        loose: dict[str, Any] | None = None,
        also: Any = None,
        **cost: Any,
    ) -> None:
        """`loose` arguments do not affect the result; `also` does, but is no argument."""
        key = digest([task_key(f"tauchaos.{action}", arguments), also])
        record, given = f"{self.root}/logs/{rule}/{name}.json", [path for path in inputs if path]
        self.by_name[rule, name] = Task(
            rule, key, record, f"tauchaos.{action}", arguments | (loose or {}), given, **cost
        )

    def intermediate(
        self,
        rule: str,
        label: str,
        action: str,
        arguments: dict[str, Any],
        inputs: list[str | None] | list[str],
        *,
        loose: dict[str, Any] | None = None,
        also: Any = None,
        suffix: str = "",
        **cost: Any,
    ) -> str:
        """A job with one file, whose path is returned. Equal requests share the job."""
        name = f"{label}-{digest([task_key(f'tauchaos.{action}', arguments), also])[:12]}{suffix}"
        output = f"{self.root}/work/{self.FOLDERS[rule]}/{name}.npz"
        self.add(rule, name, action, arguments, inputs, loose=(loose or {}) | {"output": output}, also=also, **cost)
        return output
