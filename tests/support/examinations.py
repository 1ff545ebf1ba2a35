"""A validation study of the examinations, on simulated participants."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.tools.cohort.agreement.analysis import analyse
from pulsegraph.tools.cohort.agreement.pairs import read_study

VISIT_S = 150  # the most that one examination may take


def participant(number: int, count: int) -> dict[str, Any]:
    """The simulation's options for one of `count` participants, whose PWVs run from 5 to 15 m/s."""
    draw = np.random.default_rng([2024, number])
    pwv_m_s = 5 + 10 * number / (count - 1)
    starts_s = [visit * VISIT_S + draw.uniform(0, 55) for visit in range(3) for _ in range(2)]
    sites = draw.choice(["", "carotid", "femoral"], len(starts_s))
    return {
        "seed": number,
        "pwv_m_s": pwv_m_s,
        "pwv_sd": 0.02 * pwv_m_s,
        "ankle_pwv_m_s": pwv_m_s + 5,
        "distance_m": round(draw.uniform(0.5, 0.72), 2),
        "heart_rate_bpm": draw.uniform(48, 95),
        "breathing_hz": draw.uniform(0.18, 0.33),
        "ectopic_share": 0.02 * (number % 4 == 0),
        "noise": draw.uniform(0.005, 0.03),
        "motion": ",".join(f"{s:.1f}:{s + draw.uniform(2, 8):.1f}:{at}" for s, at in zip(starts_s, sites, strict=True)),
    }


def cfpwv(options: Mapping[str, Any], start_s: float) -> dict[str, float | None]:
    """The final value of the graph as it is bundled."""
    found = visit_graph("cfpwv", options, start_s, distance_m=options["distance_m"]).run(collect=()).summary["cfpwv"]
    return {"cfpwv, tangent": found["final_m_s"]}


def study(count: int, examine: Callable[[Mapping[str, Any], float], dict[str, float | None]]) -> dict[str, Any]:
    """Examine each participant three times. Returns the analysis of `agreement` for each name that `examine` gives."""
    lines: dict[str, list[Sequence[Any]]] = {}
    for number in range(count):
        options = participant(number, count)
        visits = [examine(options, visit * VISIT_S) for visit in range(3)]
        for name in visits[0]:
            truth = options["ankle_pwv_m_s" if name.startswith("bapwv") else "pwv_m_s"]
            lines.setdefault(name, []).append([f"p{number}", *[truth] * 3, *(visit[name] or "" for visit in visits)])
    with tempfile.TemporaryDirectory() as folder:
        return {name: _rate(Path(folder) / "pairs.csv", rows) for name, rows in lines.items()}


def _rate(path: Path, rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    path.write_text("participant,r1,r2,r3,t1,t2,t3\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return analyse(read_study(path))


def visit_graph(name: str, options: Mapping[str, Any], start_s: float, **params: Any) -> Graph:
    address = "sim://examination?" + "&".join(f"{key}={value}" for key, value in options.items())
    return Graph.load(name, input=address, start_s=start_s, end_s=start_s + VISIT_S, **params)
