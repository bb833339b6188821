import os

# Two test workers share two cores; BLAS threads would only fight over them.
os.environ.setdefault("OMP_NUM_THREADS", "1")

from hypothesis import settings

from tauchaos.stages.job import keep_freed_memory

# On a virtual machine, fresh pages for each large array take as long as a fit's arithmetic.
keep_freed_memory()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
