"""Block-wise computation on NumPy and dask arrays: the only code that builds dask graphs. Private.

Every function takes and returns bare `xarray.Variable`s, and is lazy exactly when its input is.
"""
