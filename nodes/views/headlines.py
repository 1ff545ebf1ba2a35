"""Which of a graph's values deserve the little room at the top of the window and of the report."""

from collections.abc import Mapping, Sequence

LEAST_RANGE = 0.05
"""The least height of a trend's axis as a share of its value, so that a steady one is not drawn as if it swung."""

_RATES = ("rate_bpm", "heart_rate_bpm")
_STIFFNESS = {"pwv_m_s", "c_m_s", "b_a"}
_EXTRAS = {"rmssd_ms", "sdnn_ms", "brs"}


def leading(graph: str, headlines: Mapping[str, Sequence[str]], most: int) -> list[tuple[str, str]]:
    """Up to `most` pairs of stream and column, given each stream's headline columns in the order of the graph.

    The node named after the graph leads, then measures of stiffness, and otherwise the later nodes, which are nearer
    the graph's purpose. Streams of the same kind keep their order. One heart rate is enough, and comes last: the
    leader's, or else the ECG's. Heart rate variability and baroreflex sensitivity get only what room is left after it.
    """
    extras = [(stream, column) for stream, columns in headlines.items() for column in columns if column in _EXTRAS]
    main = {stream: columns for stream, columns in headlines.items() if _EXTRAS.isdisjoint(columns)}
    return [*_leading(graph, main, most), *extras][:most]


def _leading(graph: str, headlines: Mapping[str, Sequence[str]], most: int) -> list[tuple[str, str]]:
    kinds = [tuple(columns) for columns in reversed(list(headlines.values()))]

    def rank(stream: str) -> tuple[bool, bool, int]:
        columns = tuple(headlines[stream])
        return stream.partition(".")[0] != graph.replace("-", "_"), _STIFFNESS.isdisjoint(columns), kinds.index(columns)

    pairs = [(stream, column) for stream in sorted(headlines, key=rank) for column in headlines[stream]]
    rates = [pair for pair in pairs if pair[1] in _RATES]
    others = [pair for pair in pairs if pair not in rates and not (rates and pair[1] == "rr_ms")]
    if not others:
        return [*rates[:1], *(pair for pair in pairs if pair not in rates)][:most]
    leader = others[0][0]
    rates.sort(key=lambda pair: (pair[0] != leader, "rr_ms" not in headlines[pair[0]]))
    # Where room is short, every stream's first column goes before any stream's second, except the leader's.
    depth = {pair: sum(pair[0] == stream != leader for stream, _ in others[:at]) for at, pair in enumerate(others)}
    room = most - 1 if rates else most
    kept = sorted(others, key=depth.__getitem__)[:room]
    return [*(pair for pair in others if pair in kept), *rates[:1]]
