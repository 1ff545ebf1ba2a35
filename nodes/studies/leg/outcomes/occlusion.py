"""The results of the thigh cuff protocol."""

from collections.abc import Iterator, Mapping
from typing import Any

from ....formats.conditions import Condition
from ....views.outcomes import StudyOutcome

_STIFFNESS = ("b_a_abs", "pwv_m_s")


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The stiffness and the Gaussian fit of each state, and the recovery after release."""
    measured = [name for name in _STIFFNESS if any(state.get(name) is not None for state in summary["states"])]
    for state in summary["states"]:
        for name in measured:
            reason = "too few good beats" if state[name] is None else ""
            beats = state["beats"] if name == "b_a_abs" else None
            yield StudyOutcome(name, state[name], reason, n=beats, primary=True, condition=state["state"])
    for fit in summary["gaussians"]:
        for name, key in (("reflection_delay", "delay"), ("h2_h1", "h2_h1")):
            yield StudyOutcome(name, fit[key], fit["reason"], n=fit["beats"], condition=fit["state"])
    for name in measured:
        for key, value in summary["recovery"][name].items():
            yield StudyOutcome(f"{name.removesuffix('_m_s')}_release_{key}", value)


def conditions(summary: Mapping[str, Any], details: Mapping[str, Any]) -> list[Condition]:
    """The states of the cuff."""
    return [Condition(state["state"], state["start_s"], state["end_s"]) for state in summary["states"]]
