"""All that is worked out from a cohort, and the paragraph that says how."""

from __future__ import annotations

from collections.abc import Iterator

from pulsegraph.engine import Floats
from pulsegraph.nodes.views.labels import label, quantity
from pulsegraph.nodes.views.methods import in_words, paragraph

from .cohort import Cohort
from .comparisons import agreements, compare, corrected, correlate_covariates
from .hours import hourly_pairs, hours_of
from .labs import NEAR_H, Labs, correlate_over_time, pairs_by_test, place_samples

_SYSTOLIC = "systolic_mmhg"
_SENTENCES = {
    "Wilcoxon signed-rank": "Changes within people were tested with the Wilcoxon signed-rank test.",
    "Mann-Whitney": "Two groups were compared, in their values and in their changes, with the Mann-Whitney test.",
    "Kruskal-Wallis": "More than two groups were compared with the Kruskal-Wallis test.",
    "Spearman": "Correlations between people are Spearman's.",
    "Repeated-measures correlation": (
        "Correlations within people are repeated-measures correlations (Bakdash and Marusich 2017), with P from "
        "reversing the signs of whole participants and a jackknife interval over participants."
    ),
}


class CohortAnalysis:
    """The tests, the correlations, the repeatability and the hours of a cohort."""

    def __init__(self, cohort: Cohort, labs: Labs | None = None) -> None:
        self.cohort = cohort
        self.samples = place_samples(labs, cohort) if labs else []
        self.hours = list(hours_of(cohort.records, self.samples))
        self.tests = compare(cohort)
        self.agreements = list(agreements(cohort))
        self.pairs: dict[str, dict[str, dict[str, Floats]]] = {}
        """Of each measure with the laboratory values, and of a primary one with the systolic pressure, by person."""
        for measure in cohort.measures:
            self.pairs[measure.name] = pairs_by_test(self.samples, measure.name)
            if measure.primary and measure.name != _SYSTOLIC:
                found = hourly_pairs(self.hours, measure.name, _SYSTOLIC)
                self.pairs[measure.name] |= {label(_SYSTOLIC): found} if found else {}
        self.correlations = corrected([*correlate_covariates(cohort), *correlate_over_time(cohort, self.pairs)])

    def methods(self) -> str:
        """The paragraph. It is empty if no run has a result."""
        runs = [each.methods for each in self.cohort.records if each.methods and each.has_results]
        return paragraph(runs, self._sentences()) if runs else ""

    def _sentences(self) -> Iterator[str]:
        cohort = self.cohort
        used = [each for each in cohort.records if each.has_results]
        people = len({each.participant for each in used})
        unused = len(cohort.records) - len(used)
        yield f"The results rest on {len(used)} recordings of {people} participants" + (
            f"; {unused} more gave no result." if unused else "."
        )
        tests = {each.result.test for each in [*self.tests, *self.correlations]}
        if tests:
            yield "The participant was the unit of every test."
            if any(len(each.levels("visit")) > 1 and len(each.levels("condition")) > 1 for each in cohort.measures):
                yield (
                    "To compare conditions, a participant's visits were averaged, and to compare visits, the "
                    "conditions."
                )
            yield from (sentence for test, sentence in _SENTENCES.items() if test in tests)
        if self.samples:
            yield f"Each laboratory value was paired with the median of the trend within {NEAR_H:g} h of its time."
        if self.tests:
            yield "Differences are Hodges-Lehmann estimates, with the 95% confidence interval that the test gives."
        if tests:
            yield "All P values are two-sided, and exact or from 9,999 permutations (SciPy, Virtanen et al. 2020)."
            primary = in_words(quantity(each.name) for each in cohort.measures if each.primary)
            apart = f", over the primary outcomes ({primary}) and over the other measures separately" if primary else ""
            also = " Correlations were corrected apart from comparisons." if self.tests and self.correlations else ""
            yield f"They were corrected for the number of tests (Holm 1979){apart}.{also}"
        if self.agreements:
            yield (
                "Repeatability between visits is given as the intraclass correlation for absolute agreement of single "
                "measurements, ICC(2,1) (McGraw and Wong 1996), and as the coefficient of variation within people."
            )
