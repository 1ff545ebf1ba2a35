"""Where the public recordings are. They are not part of the project, because of their terms."""

import os
import sys
from pathlib import Path


def data_folder() -> Path:
    """The folder named by PULSEGRAPH_DATA, or else shared/data beside the checkout."""
    return Path(os.environ.get("PULSEGRAPH_DATA") or Path(__file__).resolve().parents[3] / "shared" / "data")


def require(name: str) -> Path:
    """A recording or a folder of them, or else an exit that says what is missing."""
    path = data_folder() / name
    if not path.exists():
        sys.exit(f"{path} is missing. Set PULSEGRAPH_DATA to the folder that holds {name}.")
    return path
