"""Prints benchmarks, each beside its peer on one thread: the headline groups, those that are named, or `all`."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

from answers import answers, answers_chosen_on
from budgets import (
    budget,
    budget_cost,
    budget_growth,
    hard_functions,
    hard_functions_again,
    hard_unknowns,
    many_unknowns,
    moved_by_unknown,
    moving_outputs,
    small_budgets,
    sparse_chaos,
)
from calibrating import calibration, calibration_ranges
from edited import edited
from events import events, events_chosen_on, public_events
from library import karhunen_loeve, projection, sweep
from observed import many_observed, observed, observed_chosen_on
from reading import reading
from rough_field import rough_field
from scaling import large_field, scaling, study
from shipped_examples import examples
from solvers import diffusion, scattering
from studies import large_mesh, large_store, small_study
from unknowns import test_functions, unknowns
from waiting import fits, unknown_length, wavenumbers

SPEED = (
    fits,
    unknown_length,
    wavenumbers,
    diffusion,
    scattering,
    projection,
    karhunen_loeve,
    rough_field,
    sweep,
    budget_cost,
    calibration,
    reading,
)
SIZE = (scaling, large_field, small_study, large_store, large_mesh, study)
HONESTY = (small_budgets, hard_functions, hard_functions_again, hard_unknowns, moving_outputs, moved_by_unknown)
ACCURACY = (
    answers,
    answers_chosen_on,
    budget,
    budget_growth,
    *HONESTY,
    sparse_chaos,
    unknowns,
    edited,
    events,
    events_chosen_on,
    public_events,
    observed,
    observed_chosen_on,
    many_observed,
    calibration_ranges,
    many_unknowns,
    test_functions,
    examples,
)
HEADLINE = ("diffusion", "scattering", "karhunen_loeve", "fits", "calibration", "answers", "unknowns", "observed")
GROUPS = {group.__name__: group for group in SPEED + SIZE + ACCURACY}


def holds(name: str) -> bool:
    results = []
    for row in GROUPS[name]():
        print(row, flush=True)
        results.append(row.holds)
    return all(results)


if __name__ == "__main__":
    names = list(GROUPS) if sys.argv[1:] == ["all"] else sys.argv[1:] or HEADLINE
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"There is no group {unknown.pop()!r}. Choose from {', '.join(GROUPS)}.")
    print("| Work | Beside | Ours | Peer | Ratio | Target | Difference |\n|---|---|--:|--:|--:|--:|--:|", flush=True)
    # A process for each group, because the HDF5 libraries of OpenTURNS and DOLFINx clash.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        sys.exit(not all(list(pool.map(holds, names))))
