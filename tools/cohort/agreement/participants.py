"""The participants, their strata, and what the recommendations ask of a cohort."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

AGE_GROUPS = {"under 30": (0, 30), "30 to 49": (30, 50), "50 to 69": (50, 70), "70 or over": (70, math.inf)}
LEAST_AGE = 18
EXCLUDING_BMI = 40


class Participant(NamedTuple):
    """One complete row. The alternating design has four reference readings."""

    name: str
    reference: tuple[float, ...]
    test: tuple[float, ...]
    age: float | None = None
    sex: str = ""
    bmi: float | None = None

    @property
    def reference_m_s(self) -> float:
        """The mean of what the three test readings are compared with."""
        alternating = len(self.reference) > len(self.test)
        return fmean(map(fmean, pairwise(self.reference)) if alternating else self.reference)

    @property
    def test_m_s(self) -> float:
        return fmean(self.test)

    @property
    def age_group(self) -> str:
        return next((n for n, (low, high) in AGE_GROUPS.items() if self.age is not None and low <= self.age < high), "")


class Check(NamedTuple):
    """One requirement. `ok` is None where the file does not tell."""

    requirement: str
    found: str
    ok: bool | None


def sexes(people: Sequence[Participant]) -> list[str]:
    """The two labels of sex: female and male, or a file's own two codes."""
    labels = Counter(each.sex for each in people if each.sex)
    if not labels or {"female", "male"} & labels.keys():
        return ["female", "male"]
    return [*sorted(label for label, _ in labels.most_common(2)), "other"][:2]


def check_cohort(people: Sequence[Participant]) -> list[Check]:
    """Every requirement on the complete participants."""
    groups = {name: [each for each in people if each.age_group == name] for name in AGE_GROUPS}
    readings = [reading for each in people for reading in each.reference]
    labels = sexes(people)
    aged = any(groups.values())
    return [
        Check("85 or more complete participants", str(len(people)), len(people) >= 85),
        _known_for_all(f"All aged {LEAST_AGE} or over", [each.age for each in people]),
        _known_for_all(f"All with a BMI under {EXCLUDING_BMI}", [each.bmi for each in people]),
        _balance("overall", people, labels),
        *(_balance(f"aged {name}", group, labels) for name, group in groups.items()),
        *(
            Check(
                f"10 or more aged {name}", str(len(group)) if aged else "not given", len(group) >= 10 if aged else None
            )
            for name, group in groups.items()
        ),
        _share(5, "at or below 6", [reading <= 6 for reading in readings]),
        _share(20, "at or above 8", [reading >= 8 for reading in readings]),
        _share(5, "at or above 10", [reading >= 10 for reading in readings]),
    ]


def _known_for_all(requirement: str, values: Sequence[float | None]) -> Check:
    """Those who break such a rule were excluded on reading, so it can only be met or unknown."""
    if unknown := values.count(None):
        return Check(requirement, f"not given for {unknown}", None)
    known = [value for value in values if value is not None]
    return Check(requirement, f"{min(known):g} to {max(known):g}", True)


def _balance(among: str, people: Sequence[Participant], labels: Sequence[str]) -> Check:
    requirement = f"40% or more of each sex, {among}"
    counts = Counter(each.sex for each in people)
    if counts[""] == len(people):
        return Check(requirement, "not given", None)
    found = [f"{100 * counts[label] / len(people):.1f}% {label}" for label in labels]
    if counts[""]:
        found.append(f"not given for {counts['']}")
    return Check(requirement, ", ".join(found), all(100 * counts[label] >= 40 * len(people) for label in labels))


def _share(least_pct: int, where: str, hits: Sequence[bool]) -> Check:
    requirement = f"{least_pct}% or more of reference readings {where} m/s"
    return Check(requirement, f"{100 * fmean(hits):.1f}%", 100 * sum(hits) >= least_pct * len(hits))
