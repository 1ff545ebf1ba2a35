"""The results of an earlier run, for a node that builds on them."""

import json
from pathlib import Path
from typing import Any

from pulsegraph.engine import SettingError


def earlier_result(setting: str, folder: str, key: str, graph: str) -> dict[str, Any]:
    """The summary of the node that has `key`, in a run of `graph`. A mistake is laid at `setting`."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise SettingError(
            setting, f"cannot read {path}: {error.strerror}. Name the folder of a {graph} run."
        ) from None
    except (ValueError, RecursionError):
        raise SettingError(setting, f"{path} is damaged, or is not the summary of a run.") from None
    for found in summary.values() if isinstance(summary, dict) else ():
        if isinstance(found, dict) and key in found:
            return found
    raise SettingError(setting, f"{path} is not the summary of a {graph} run.")
