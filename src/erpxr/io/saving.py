"""Save an array so that `open` gives it back."""

import numpy as np
import xarray as xr

from erpxr.io import netcdf
from erpxr.io.encoding import Encoding
from erpxr.io.files import PathLike, absolute, writing
from erpxr.model.checks import require_dims

__all__ = ["save"]

_OTHER_FORMATS = {
    *(".fif", ".set", ".fdt", ".edf", ".bdf", ".gdf", ".vhdr", ".vmrk", ".eeg", ".cnt", ".mff"),
    *(".csv", ".tsv", ".txt", ".xls", ".xlsx", ".json", ".feather", ".parquet", ".mat", ".npy"),
    *(".npz", ".pkl", ".pickle", ".gz", ".zip", ".html", ".pdf", ".png", ".svg", ".wav", ".xdf"),
}


def save(da: xr.DataArray, path: PathLike, *, overwrite: bool = False) -> None:
    """Save any array, with all its labels, as a netCDF-4 file.

    This computes: samples and lazy coordinates are written in one pass, in flat memory, on the
    current dask scheduler. `erpxr.open` gives the same array back, and `xarray.open_dataarray`
    reads the file without erpxr. The file is written beside its target and renamed when whole, so
    a save that fails leaves what was there.

    Parameters
    ----------
    path
        Where to save, usually ending in ``.nc``. For other programs' formats, see `export`.
    overwrite
        Whether to replace an existing file, which may be the one that the array is read from.

    Examples
    --------
    >>> scores = xr.DataArray([4.5, 1.5], {"channel": ["Pz", "Fz"]}, name="P300")
    >>> scores.erp.save("scores.nc")
    >>> xr.load_dataarray("scores.nc").identical(scores)
    True
    """
    require_dims(da, "save")
    target = absolute(path)
    if not isinstance(overwrite, bool | np.bool_):
        raise TypeError(f"overwrite must be True or False, not {overwrite!r}.")
    if target.suffix.lower() in _OTHER_FORMATS:
        raise ValueError(
            f"save writes netCDF, but {target.name!r} names another format. End the name in .nc, "
            "or use .erp.export() for FIF, EEGLAB, EDF, BDF, BrainVision and CSV."
        )
    encoding = Encoding(da)
    with writing(target, overwrite=overwrite) as beside:
        netcdf.write(encoding, beside)
