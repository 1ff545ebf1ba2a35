"""From a pairs file to a folder of results."""

import json
from collections import Counter
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pulsegraph.engine import FORMAT_VERSION, UserError, atomic_replace, to_jsonable
from pulsegraph.nodes.views.report import write_page

from .analysis import analyse
from .pairs import read_study
from .report import blocks


def validate(pairs: Path, out: Path, encoding: str | None = None) -> dict[str, Any]:
    """Analyse a study, and write summary.json and report.html. Returns the summary's `agreement`."""
    summary = out / "summary.json"
    report = out / "report.html"
    for path in filter(Path.exists, (summary, report)):
        raise UserError(f"{path} exists, and results are never overwritten. Choose another --out folder.")
    study = read_study(pairs, encoding)
    found = analyse(study)
    found |= {"file": pairs.name, "sha256": sha256(pairs.read_bytes()).hexdigest()}
    found["software_version"] = version("pulsegraph")
    if unmet := [check for check in found["cohort"] if not check.ok]:
        counts = Counter("not met" if check.ok is False else "not known from the file" for check in unmet)
        told = " and ".join(f"{count} {words}" for words, count in counts.items())
        found["notes"].insert(0, f"This is no complete validation. Requirements on the cohort: {told}.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        text = json.dumps(
            to_jsonable({"format_version": FORMAT_VERSION, "agreement": found}), indent=2, ensure_ascii=False
        )
        with atomic_replace(summary) as partial:
            partial.write_text(text + "\n", encoding="utf-8", errors="backslashreplace", newline="\n")
    except OSError as error:
        raise UserError(f"cannot write results to {out}: {error.strerror}.") from None
    write_page(report, "Validation of a PWV device", blocks(study, found), f"{pairs.name}, {found['design']} design")
    return found
