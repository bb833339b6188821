"""Starts one job: job.py <folder that holds tauchaos> <module> <stage function>, with its description as input."""

import os
import sys
import time
from importlib import import_module

began = time.time()
# Snakemake sets the other thread counts, but not Numba's.
os.environ["NUMBA_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", "1")

if __name__ == "__main__":
    (home, module, function), sys.argv[1:] = sys.argv[1:4], []
    # A conda environment made by Snakemake has the dependencies, but not tauchaos itself.
    sys.path.append(home)
    from tauchaos.stages.job import main

    sys.exit(main(getattr(import_module(module), function), sys.stdin.read(), began))
else:
    # A worker that a model's multiprocessing has started afresh runs this file too.
    from tauchaos.models.importing import find_parents_model

    find_parents_model()
