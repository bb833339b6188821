"""Prints a table of benchmarks, each beside its peer on one thread. Name some groups to run only those."""

import os
import sys

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

from library import karhunen_loeve, projection, sweep
from scaling import scaling, study
from solvers import diffusion, scattering

GROUPS = {group.__name__: group for group in (diffusion, scattering, projection, karhunen_loeve, sweep, scaling, study)}

if unknown := set(sys.argv[1:]) - set(GROUPS):
    sys.exit(f"There is no group {unknown.pop()!r}. Choose from {', '.join(GROUPS)}.")
print("| Work | Beside | Ours | Peer | Ratio | Target | Difference |\n|---|---|--:|--:|--:|--:|--:|")
missed = False
for name in sys.argv[1:] or GROUPS:
    for row in GROUPS[name]():
        print(row, flush=True)
        missed |= not row.holds
sys.exit(missed)
