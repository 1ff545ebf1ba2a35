"""The bundled graphs. Those in parts/ are pieces that the others include."""

from pathlib import Path

from pulsegraph.engine import Plugin

_FOLDER = Path(__file__).parent
_FILES = sorted(path.relative_to(_FOLDER).as_posix() for path in _FOLDER.rglob("*.yaml"))

PLUGIN = Plugin(__name__, graphs={file.removesuffix(".yaml"): file for file in _FILES})
