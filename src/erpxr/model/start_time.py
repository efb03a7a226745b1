"""The date and time at which a recording has its time 0: the attribute `start_time`."""

from datetime import UTC, datetime

import xarray as xr


def start_time_of(da: xr.DataArray) -> datetime | None:
    """Give the clock time at time 0, in UTC. One without a zone is taken to be in UTC."""
    if not (text := da.attrs.get("start_time")):
        return None
    try:
        start = datetime.fromisoformat(str(text))
    except ValueError:
        raise ValueError(
            f"attrs['start_time'] is {text!r}, not a date and time such as "
            "'2024-05-17T09:30:00'. Set it with .erp.set_start_time()."
        ) from None
    return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
