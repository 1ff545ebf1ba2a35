"""The results of an earlier run, for a node that builds on them."""

from pathlib import Path
from typing import Any

from pulsegraph.engine import SettingError, UserError
from pulsegraph.engine.store import read_summary_file


def earlier_result(setting: str, folder: str, key: str, graph: str) -> dict[str, Any]:
    """The summary of the node that has `key`, in a run of `graph`. A mistake is laid at `setting`."""
    path = Path(folder)
    try:
        summary = read_summary_file(path)
    except UserError as error:
        raise SettingError(setting, f"{error} Name the folder of a {graph} run.") from None
    for found in summary.values():
        if isinstance(found, dict) and key in found:
            return found
    raise SettingError(setting, f"{path} is not the summary of a {graph} run.")
