"""The values of a cohort by measure, person, visit and condition."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Literal, NamedTuple, TypeAlias

from pulsegraph.engine import UserError, suggest
from pulsegraph.nodes.formats.conditions import WHOLE_RUN
from pulsegraph.nodes.formats.tables.cells import number
from pulsegraph.nodes.views.labels import label
from pulsegraph.nodes.views.methods import in_words

from .records import Record

Factor: TypeAlias = Literal["visit", "condition"]
ByPerson: TypeAlias = dict[str, float]
_MOST_NAMED = 6


class Occasion(NamedTuple):
    """One condition at one visit."""

    visit: str
    condition: str


class Contrast(NamedTuple):
    """One value for each person: that at a level of a factor, or its change from the first level."""

    factor: Factor
    level: str
    reference: str | None
    values: ByPerson

    @property
    def name(self) -> str:
        """Empty for the whole of a single visit."""
        names = [self.level] if self.reference is None else [self.level, self.reference]
        if self.factor == "visit":
            names = [f"visit {name}" if name[:1].isdigit() else name for name in names]
        return " - ".join(names) if names != [WHOLE_RUN] else ""


class CohortMeasure:
    """One measure, with the known values of each person."""

    def __init__(self, name: str, unit: str, primary: bool, visits: Sequence[str]) -> None:
        self.name = name
        self.unit = unit
        self.title = label(name, unit)
        self.primary = primary
        self.values: dict[str, dict[Occasion, float]] = {}
        self._visits = visits
        self._conditions: list[str] = []

    def fill(self, found: Mapping[tuple[str, Occasion], list[float]], conditions: Iterable[str]) -> None:
        """Take each person's values. Those of one occasion are averaged."""
        self._conditions = list(conditions)
        for (person, occasion), values in found.items():
            self.values.setdefault(person, {})[occasion] = fmean(values)

    def levels(self, factor: Factor) -> list[str]:
        """The visits or the conditions at which anyone has a value, in their order."""
        present = {getattr(occasion, factor) for own in self.values.values() for occasion in own}
        return [level for level in (self._visits if factor == "visit" else self._conditions) if level in present]

    def at_levels(self, factor: Factor | None = None) -> list[Contrast]:
        """The values at each level, averaged over the other factor. By default the conditions, or else the visits."""
        factor = factor or ("visit" if len(self.levels("visit")) > 1 == len(self.levels("condition")) else "condition")
        return [self._contrast(factor, level, None) for level in self.levels(factor)]

    def changes(self, factor: Factor) -> list[Contrast]:
        """The change from the first level to each other. It is averaged over the occasions that have both."""
        levels = self.levels(factor)
        return [self._contrast(factor, level, levels[0]) for level in levels[1:]]

    def _contrast(self, factor: Factor, level: str, reference: str | None) -> Contrast:
        values = {}
        for person, own in self.values.items():
            found = []
            for occasion, value in own.items():
                if getattr(occasion, factor) == level:
                    found.append(
                        value - (0 if reference is None else own.get(_at(occasion, factor, reference), math.nan))
                    )
            if known := list(filter(math.isfinite, found)):
                values[person] = fmean(known)
        return Contrast(factor, level, reference, values)


def _at(occasion: Occasion, factor: Factor, level: str) -> Occasion:
    return Occasion(level, occasion.condition) if factor == "visit" else Occasion(occasion.visit, level)


class Cohort:
    """Records that have been read. `outcomes` names the primary measures, in place of those that the study declares."""

    def __init__(self, records: Sequence[Record], warnings: Iterable[str] = (), outcomes: Sequence[str] = ()) -> None:
        self.records = records
        self.warnings = list(warnings)
        self.group_of = {each.participant: each.group for each in records}
        """Every person, with their group if they have one."""
        self.groups = _in_order(each.group for each in records if each.group)
        self.visits = _in_order(each.visit for each in records)
        self.measures = list(self._measures())
        names = [each.name for each in self.measures]
        if unknown := [name for name in outcomes if name not in names]:
            raise UserError(f"no run has a value of the outcome {unknown[0]!r}. {suggest(unknown[0], names)}")
        for each in self.measures:
            each.primary = each.name in outcomes if outcomes else each.primary
        self.measures.sort(key=lambda each: not each.primary)
        self.warnings += [*self._repeats(), *self._differences()]

    def by_group(self, values: ByPerson) -> dict[str, list[float]]:
        """Without groups, everyone is in one that has no name."""
        return {
            group: [value for person, value in values.items() if self.group_of[person] == group]
            for group in self.groups or [""]
        }

    def numeric_covariates(self) -> dict[str, ByPerson]:
        """Each person's mean."""
        found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for each in self.records:
            for name, value in each.covariates.items():
                if isinstance(value, float):
                    found[name][each.participant].append(value)
        return {name: {person: fmean(values) for person, values in own.items()} for name, own in found.items()}

    def _measures(self) -> Iterator[CohortMeasure]:
        rows = defaultdict(list)
        for record in self.records:
            for outcome in record.outcomes:
                rows[outcome.measure].append((record, outcome))
        for name, own in rows.items():
            known = [(record, each) for record, each in own if each.value is not None and math.isfinite(each.value)]
            if not known:
                if any(each.primary for _, each in own):
                    ((reason, _),) = Counter(each.reason for _, each in own).most_common(1)
                    self.warnings.append(f"No recording has a value of {label(name)}. Most often: {reason}.")
                continue
            ((unit, _),) = Counter(each.unit or "" for _, each in known).most_common(1)
            found = defaultdict(list)
            for record, each in known:
                if (each.unit or "") == unit:
                    found[record.participant, Occasion(record.visit, each.condition)].append(each.value or 0.0)
            if others := [record for record, each in known if (each.unit or "") != unit]:
                self.warnings.append(
                    f"{name} is not in {unit or 'the usual unit'} for {_who(others)}, and is left out there."
                )
            measure = CohortMeasure(name, unit, any(each.primary for _, each in own), self.visits)
            measure.fill(found, dict.fromkeys(each.condition for _, each in own))
            yield measure

    def _repeats(self) -> Iterator[str]:
        seen = Counter((each.participant, each.visit, each.condition) for each in self.records if each.has_results)
        repeated = [each for each in self.records if seen[each.participant, each.visit, each.condition] > 1]
        if repeated:
            yield (
                f"There are several recordings of one visit for {_who(repeated)}. Their mean stands for that visit. "
                "To compare them, give each a `visit` or a `condition` of its own."
            )
        people = Counter(visit for _, visit in {(each.participant, each.visit) for each in self.records})
        if len(self.visits) > len(self.group_of) and max(people.values()) < len(self.group_of) / 2:
            yield (
                "Visits are compared by their names, and these differ from person to person. Call them 1, 2 and so on."
            )

    def _differences(self) -> Iterator[str]:
        """Runs that were not analysed in the same way."""
        runs = [(each, each.methods) for each in self.records if each.methods and each.has_results]
        for what, kinds in (
            ("graphs", {record.graph for record, _ in runs}),
            ("versions of pulsegraph", {methods.version for _, methods in runs}),
        ):
            if len(kinds) > 1:
                yield f"The recordings were analysed with different {what}: {in_words(sorted(kinds))}."
        for graph in {record.graph for record, _ in runs}:
            own = [(record, methods) for record, methods in runs if record.graph == graph]
            for sentence, count in Counter(each for _, methods in own for each in methods.sentences).items():
                if count <= len(own) / 2:
                    having = [record for record, methods in own if sentence in methods.sentences]
                    yield f"The methods differ. Only for {_who(having)}: {sentence}"
        sets = Counter(
            frozenset(each.condition for each in record.outcomes) for record, _ in runs if not record.condition
        )
        if len(sets) > 1:
            usual = sets.most_common(1)[0][0]
            others = [
                each for each, _ in runs if not each.condition and {own.condition for own in each.outcomes} != usual
            ]
            yield f"The conditions differ. For {_who(others)} they are not {in_words(sorted(usual))}."


def _in_order(names: Iterable[str]) -> list[str]:
    """Numbers by their size, and other names as they first appear."""
    found = list(dict.fromkeys(names))
    numbers = [number(name) for name in found]
    if all(value is not None and math.isfinite(value) for value in numbers):
        return sorted(found, key=lambda name: number(name) or 0.0)
    return found


def _who(records: Iterable[Record]) -> str:
    names = list(dict.fromkeys(each.participant + (f" (visit {each.visit})" if each.visit else "") for each in records))
    return in_words(names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"])
