"""Reads a simulated day of .vital, as a recorder writes it and as vitaldb packs it, and follows the memory in use."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from support.monitors import VitalWriter

_BLOCKS_PER_MINUTE = 60 / 0.256
_NUMBERS = [f"NUMBER_{number}" for number in range(13)]
_PACK = "import sys, vitaldb; vitaldb.VitalFile(sys.argv[1]).to_vital(sys.argv[2], compresslevel=1)"
_READ = """
import sys, time, psutil
from pathlib import Path
from pulsegraph.nodes.formats import Hints, Samples
from pulsegraph.nodes.formats.detect import open_reader
began = time.process_time()
reader = open_reader(Path(sys.argv[1]), Hints())
samples = most = 0
for batch in reader.read({}):
    samples += sum(len(item.times) for item in batch if isinstance(item, Samples) and item.stream < 3)
    most = max(most, psutil.Process().memory_info().rss)
print(f"{samples:,} samples in {time.process_time() - began:.0f} s of CPU, with at most {most / 1e6:.0f} MB")
"""


def main() -> None:
    """Three waves of 750 samples a second in all, and 13 numbers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[1, 24])
    for hours in parser.parse_args().hours:
        with tempfile.TemporaryDirectory() as folder:
            written = Path(folder, "written.vital")
            packed = Path(folder, "packed.vital")
            writer = VitalWriter(written, _NUMBERS)
            for minute in range(60 * hours):
                writer.write(range(round(minute * _BLOCKS_PER_MINUTE), round((minute + 1) * _BLOCKS_PER_MINUTE)))
            writer.close()
            subprocess.run([sys.executable, "-c", _PACK, written, packed], check=True)
            for path in (written, packed):
                print(f"{hours} h, {path.stem}: ", end="", flush=True)
                subprocess.run([sys.executable, "-c", _READ, path], check=True)
