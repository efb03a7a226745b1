"""Event-related potentials and steady-state responses on xarray.

Importing erpxr gives every `xarray.DataArray` the accessor `.erp`.
"""

from erpxr import events, ops
from erpxr.accessor import ErpAccessor
from erpxr.io.opening import open
from erpxr.simulation.recording import simulate

__version__ = "0.1.0"

__all__ = ["ErpAccessor", "events", "open", "ops", "simulate"]
