"""Filter designs: small frozen values, independent of any data."""

from erpxr.filters._default import default

__all__ = ["default"]
