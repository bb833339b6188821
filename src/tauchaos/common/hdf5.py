"""Keeps h5py apart from the other HDF5 library that the DOLFINx wheel loads for the whole process."""

import os
import sys


def bind_h5py() -> None:
    """Import h5py so that it uses the HDF5 that it came with. Otherwise it cannot open or write any file."""
    if "dolfinx_solver" not in sys.modules:
        import h5py

        return
    usual = sys.getdlopenflags()
    sys.setdlopenflags(usual | os.RTLD_DEEPBIND)
    try:
        import h5py  # noqa: F401
    finally:
        sys.setdlopenflags(usual)
