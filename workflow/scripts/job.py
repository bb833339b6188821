"""Runs one job: job.py <folder that holds tauchaos> <log>, with its description as input."""

import os
import sys
import time

began = time.time()
# Snakemake sets the other thread counts, but not Numba's.
os.environ["NUMBA_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", "1")

if __name__ == "__main__":
    (home, log), sys.argv[1:] = sys.argv[1:], []
    # A conda environment made by Snakemake has the dependencies, but not tauchaos itself.
    sys.path.append(home)
    from tauchaos.stages.job import main

    sys.exit(main(sys.stdin.read(), log, began))
else:
    # A worker that a model's multiprocessing has started afresh runs this file too.
    from tauchaos.models.importing import find_parents_model

    find_parents_model()
