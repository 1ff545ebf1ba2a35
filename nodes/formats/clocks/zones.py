"""Time zones by their names."""

from contextlib import suppress
from datetime import UTC, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError


@cache
def zone_named(name: str) -> tzinfo | None:
    """None if there is no such zone."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return UTC if name == "UTC" else ZoneInfo(name)
    return None


def own_zone() -> str:
    """The name of this computer's time zone, or UTC if it has none that holds the rules for summer time."""
    import warnings

    import tzlocal

    with suppress(ZoneInfoNotFoundError, ValueError, LookupError, OSError), warnings.catch_warnings(action="ignore"):
        name = tzlocal.get_localzone_name()
        if name and zone_named(name):
            return "UTC" if name == "Etc/UTC" else name
    return "UTC"
