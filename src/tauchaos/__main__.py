import os
import sys

# `python -m` searches the working folder first, where a study's random.py would shadow Python's own.
if sys.path[0] == os.getcwd():  # noqa: PTH109
    sys.path.append(sys.path.pop(0))

from tauchaos.cli import main

raise SystemExit(main())
