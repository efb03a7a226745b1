"""Every operation as a plain function, the DataArray first."""

__all__ = []
