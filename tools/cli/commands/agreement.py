"""`pulsegraph agreement`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Out, parse_sets


def command(
    pairs: Annotated[
        Path, typer.Argument(metavar="PAIRS.csv", help="Columns participant, r1 to r3 (or r4), t1 to t3.")
    ],
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[encoding=NAME]", help="The file's code page, if it is not Unicode."),
    ] = None,
    out: Out = None,
    sets: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="The same as above.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The same again.")] = None,
) -> None:
    """Rate a PWV device against a reference, by the 2024 recommendations."""
    from pulsegraph.engine import UserError
    from pulsegraph.engine.store import new_run_folder
    from pulsegraph.nodes.views.terminal import printable

    from ...cohort.agreement.results import validate

    given = parse_sets([*(words or ()), *(sets or ())])
    for name in given.keys() - {"encoding"}:
        raise UserError(f"agreement has no setting {name!r}. Its only one is encoding.")
    out = out or new_run_folder("agreement")
    found = validate(pairs, out, given.get("encoding") or encoding)
    lines = [
        f"Verdict: {found['verdict']}, with an error of {found['error_m_s']:.2f} m/s.",
        f"  mean difference {found['mean_m_s']:.2f} m/s, SD {found['sd_m_s']:.2f}, "
        f"{found['participants']} participants of {found['rows']} rows, {found['design']} design",
        *(f"  left out: {row}" for row in found["left_out"]),
        *(f"  not met: {each.requirement} ({each.found})" for each in found["cohort"] if each.ok is False),
        *(f"  {note}" for note in found["notes"]),
        f"Results are in {out}: report.html, summary.json",
    ]
    print(printable("\n".join(lines)))
