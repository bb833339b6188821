"""Jobs that turn a run's chunks into expansions or moments."""

from typing import Any

import numpy as np

from tauchaos.chaos.projection import Sums
from tauchaos.study import files
from tauchaos.study.chunks import merged_sums, stored_values
from tauchaos.study.runs import Run, read_design
from tauchaos.study.samples import Moments
from tauchaos.surrogate.subdomains import parts_of


def expansion(
    output: str, run: dict[str, Any], recipe: dict[str, Any], coarse: str | None, probes: dict[str, Any] | None
) -> None:
    plan = Run(**run)
    design = read_design(plan.design, recipe)
    sums: dict[int, Sums] = {} if plan.kept else merged_sums(plan, Sums)
    for start, values in stored_values(plan, design) if plan.kept else []:
        design.add(sums, start, values)
    coarse_parts, coarse_solves = files.read_parts(coarse) if coarse else ([], 0)
    refined = coarse_parts[0].local if coarse and recipe["method"] == "refined" else None
    parts, solves = parts_of(design, design.expansions(sums), refined), design.size + coarse_solves
    if probes and (points := read_design(probes["design"])).size:
        values = np.concatenate([block for _, block in stored_values(Run(**probes), points)])
        parts, solves = [points.improved(part, values) for part in parts], solves + points.size
    files.write_parts(output, parts, solves)


def moments(output: str, run: dict[str, Any]) -> None:
    plan = Run(**run)
    files.write(output, read_design(plan.design).statistics(merged_sums(plan, Moments)))
