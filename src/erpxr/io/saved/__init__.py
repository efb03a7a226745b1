"""What `save` writes: netCDF files and Zarr stores."""
