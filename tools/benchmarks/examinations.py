"""The examinations against the truth, on simulated participants: `examinations [PARTICIPANTS]`."""

import sys
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import Graph
from support.examinations import VISIT_S, study, visit_graph

_OTHER_METHODS = ("patching", "second_derivative", "max_slope")


def every_method(options: Mapping[str, Any], start_s: float) -> dict[str, float | None]:
    """The final value of each graph by each method."""
    distance_m = options["distance_m"]
    graph = visit_graph("cfpwv", options, start_s, distance_m=distance_m)
    ports = {name: name for name in ("tangent", "minimum", "carotid", "femoral")}
    wirings = {"minimum": ports | {"transit": "minimum"}}
    for method in _OTHER_METHODS:
        graph.add(f"by_{method}", "pwv", {"proximal": "carotid", "distal": "femoral"}, method=method)
        wirings[method] = ports | {"transit": f"by_{method}"}
    for method, wiring in wirings.items():
        graph.add(f"cfpwv, {method}", "cfpwv", wiring, distance_m=distance_m, start_s=start_s)
    result = graph.run(collect=["carotid_band", "femoral_band"])
    summary = result.summary
    finals = {"cfpwv, tangent": summary["cfpwv"]["final_m_s"]}
    finals |= {f"cfpwv, {method}": summary[f"cfpwv, {method}"]["final_m_s"] for method in wirings}
    arrays = {site: result[f"{site}_band"][site] for site in ("carotid", "femoral")}
    narrow = Graph.load("cfpwv", input=arrays, rate_hz=1000, distance_m=distance_m).run(collect=())
    finals["cfpwv, tangent after 2 to 30 Hz"] = narrow.summary["cfpwv"]["final_m_s"]
    spans = {"carotid_span": (start_s, start_s + 69), "femoral_span": (start_s + 76, start_s + VISIT_S)}
    gated = visit_graph("cfpwv-gated", {**options, "move_s": start_s + 70}, start_s, distance_m=distance_m, **spans)
    finals["cfpwv-gated, tangent"] = gated.run(collect=()).summary["cfpwv"]["final_m_s"]
    found = visit_graph("bapwv", options, start_s, height_cm=170).run(collect=(), duration_s=60).summary["bapwv"]
    return finals | {f"bapwv, {method}": found[f"{method}_m_s"] for method in ("tangent", "max_slope")}


def main() -> None:
    """Print each method's rating."""
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 90
    print(f"{count} simulated participants, three examinations each; differences from the truth in m/s")
    for name, found in study(count, every_method).items():
        print(
            f"{name:34} error {found['error_m_s']:.2f} ({found['verdict']}), mean {found['mean_m_s']:+.2f}, "
            f"SD {found['sd_m_s']:.2f}, {found['participants']} complete"
        )
