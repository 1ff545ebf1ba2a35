"""`python -m pulsegraph.tools.benchmarks NAME [ARGUMENT...]` runs one benchmark."""

import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

_TESTS = Path(__file__).resolve().parents[2] / "tests"


def main() -> None:
    """Hand the arguments to the benchmark's own `main`. Modules whose names start with _ are its helpers."""
    names = [each.name for each in iter_modules([str(Path(__file__).parent)]) if not each.name.startswith("_")]
    if len(sys.argv) < 2 or sys.argv[1] not in names:
        sys.exit(f"Name a benchmark: {', '.join(names)}.")
    sys.path.append(str(_TESTS))
    import_module(f"{__package__}.{sys.argv.pop(1)}").main()


if __name__ == "__main__":
    main()
