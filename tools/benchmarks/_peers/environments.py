"""An environment for each peer, made on first use under build/peers. No peer is a dependency of pulsegraph."""

import os
import subprocess
import sys
import venv
from pathlib import Path

PACKAGES = {
    "ezmsg": ("ezmsg==3.10.0b5", "ezmsg-sigproc==3.11.1"),
    "ezmsg_lsl": ("ezmsg==3.10.0b5", "ezmsg-lsl==1.17.1"),
    "mne_lsl": ("mne-lsl==1.14.0",),
    "timeflux": ("timeflux==0.17.2", "timeflux-dsp==0.3.4"),
    "neurokit2": ("neurokit2==0.3.0",),
}


def interpreter(engine: str) -> Path:
    """The Python that runs an engine's modules."""
    if engine not in PACKAGES:
        return Path(sys.executable)
    folder = Path("build", "peers", engine).resolve()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / "installed"
    wanted = " ".join(PACKAGES[engine])
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {wanted} in {folder} ...", flush=True)
        venv.create(folder, clear=True, with_pip=True, symlinks=os.name != "nt")
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES[engine]], check=True)
        stamp.write_text(wanted)
    return python
