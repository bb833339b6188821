"""Runs one job: job.py here <folder that holds tauchaos> <module> <stage function>, with its description as input.

With `serve` in place of `here`, this is the warm process that local jobs are forked from.
"""

import os
import sys
import time

began = time.time()
# Snakemake sets the other thread counts, but not Numba's.
os.environ["NUMBA_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", "1")

if __name__ == "__main__":
    (where, home, *words), sys.argv[1:] = sys.argv[1:], []
    # A conda environment made by Snakemake has the dependencies, but not tauchaos itself.
    sys.path.append(home)
    if where == "serve":
        from tauchaos.stages.warm import serve

        sys.exit(serve(*map(int, words)))
    from importlib import import_module

    from tauchaos.stages.job import main

    sys.exit(main(getattr(import_module(words[0]), words[1]), sys.stdin.read(), began))
else:
    # A worker that a model's multiprocessing has started afresh runs this file too.
    from tauchaos.models.importing import find_parents_model

    find_parents_model()
