"""The options at the end of an address, such as that of a device or a broker."""

from collections.abc import Collection
from urllib.parse import unquote

from pulsegraph.engine import SettingError, suggest


def read_options(query: str, known: Collection[str]) -> dict[str, str]:
    """The options of an address, from the text after its `?`. A plus sign stays one."""
    options = {}
    for each in filter(None, query.split("&")):
        key, _, value = each.partition("=")
        if key not in known:
            raise SettingError("from", f"the address has no option {key!r}. {suggest(key, known)}")
        if not value:
            raise SettingError("from", f"the option {key!r} has no value. Write {key}=VALUE.")
        options[key] = unquote(value)
    return options
