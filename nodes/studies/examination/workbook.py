"""The worksheet of a carotid-femoral examination: the feet as numbers, and all that follows from them as formulas."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from ...views.labels import label

_TAPE = "Result!$B$2"
_SHARE = "Result!$B$3"
_LIMIT = "Result!$B$4"
_COLUMNS = {"ptt_ms": "E", "pwv_100_m_s": "F", "pwv_m_s": "G"}
_TITLES = {"ptt_ms": "PTT (ms)", "pwv_100_m_s": "PWV at 100% (m/s)", "pwv_m_s": "PWV at 80% (m/s)"}
_STATISTICS = {
    "Mean": "=AVERAGE({beats})",
    "SD": "=STDEV({beats})",
    "CV (%)": "=100*{c}3/{c}2",
    "Maximum": "=MAX({beats})",
    "Minimum": "=MIN({beats})",
    "Mean − 2 SD": "={c}2-2*{c}3",
    "Mean + 2 SD": "={c}2+2*{c}3",
    "Beats": "=COUNT({beats})",
}
_FIRST_BEAT = len(_STATISTICS) + 4


class Formula(str):
    """A formula of ours. Any other text is stored as text, whatever it begins with."""


def write_worksheet(path: Path, found: Mapping[str, Any], beats: Sequence[Any], form: Mapping[str, Any]) -> None:
    """Write the workbook for an examination's summary and the beats of its stretches."""
    book = Workbook()
    book.remove(book.active)
    _sheet(book, "Result", _result(found), [1, 6, 11], 34)
    for number, stretch in enumerate(found["stretches"], 1):
        own = [beat for beat in beats if stretch["start_s"] <= beat.time_s < stretch["end_s"]]
        sheet = _sheet(book, f"Stretch {number}", _stretch(own, stretch["beats"] > 1), [1, _FIRST_BEAT - 1], 18)
        for row in sheet.iter_rows(_FIRST_BEAT, min_col=2, max_col=3):
            for cell in row:
                cell.number_format = "0.000000"
    if form:
        fields = [[label(name), "; ".join(value) if isinstance(value, list) else value] for name, value in form.items()]
        _sheet(book, "Form", [["Field", "Entry"], *fields], [1], 34)
    book.save(path)


def _sheet(book: Any, title: str, rows: Sequence[Sequence[Any]], headers: Sequence[int], width: int) -> Any:
    sheet = book.create_sheet(title)
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column)
            if isinstance(value, str) and not isinstance(value, Formula):
                cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
                cell.data_type = "s"
                cell.quotePrefix = True
            else:
                cell.value = value if value == value else None
                if isinstance(value, float) or (isinstance(value, Formula) and "=COUNT" not in value):
                    cell.number_format = "0.000"
            cell.font = Font(bold=number in headers)
            sheet.column_dimensions[cell.column_letter].width = width if column == 1 else 19
    return sheet


def _stretch(beats: Sequence[Any], measured: bool) -> list[list[Any]]:
    last = _FIRST_BEAT + len(beats) - 1
    rows = [["", "", "", "", *_TITLES.values()]]
    for name, formula in _STATISTICS.items():
        cells = [Formula(formula.format(c=c, beats=f"{c}{_FIRST_BEAT}:{c}{last}")) for c in _COLUMNS.values()]
        rows.append([name, "", "", "", *(cells if measured else ())])
    table: list[list[Any]] = [*rows, []]
    table.append(["Beat", "Carotid (s)", "Femoral (s)", "Use (1 or 0)", *_TITLES.values(), "Why not used"])
    for row, beat in enumerate(beats, _FIRST_BEAT):
        sums = f"1000*(C{row}-B{row})", f"1000*{_TAPE}/E{row}", f"{_SHARE}*F{row}"
        cells = [Formula(f'=IF(D{row}=1,{each},"")') for each in sums]
        table.append([row - _FIRST_BEAT + 1, beat.carotid_s, beat.femoral_s, int(beat.ok), *cells, beat.reason])
    return table


def _result(found: Mapping[str, Any]) -> list[list[Any]]:
    rows: list[list[Any]] = [
        ["Carotid-femoral PWV", f"method: {found['method']}"],
        ["Tape distance (m)", found["distance_m"]],
        ["Share of the distance", found["path_m"] / found["distance_m"]],
        ["Stretches 1 and 2 agree within (m/s)", 0.5],
        [],
    ]
    if found["reason"]:
        return [*rows, ["No final value"], [found["reason"]]]
    rows.append(["Means", *_TITLES.values()])
    rows += [[f"Stretch {n}", *(Formula(f"='Stretch {n}'!{c}2") for c in _COLUMNS.values())] for n in (1, 2, 3)]
    rows += [[], ["Final", "By these formulas", "In the report"]]

    def rule(column: str, scale: str = "") -> Formula:
        return Formula(f'=IF(ROUND({scale}ABS({column}7-{column}8),9)<={_LIMIT},"mean","median")')

    def final(rule_cell: str, column: str, scale: str = "") -> Formula:
        return Formula(f'={scale}IF({rule_cell}="mean",AVERAGE({column}7:{column}8),MEDIAN({column}7:{column}9))')

    rows += [
        ["Rule at 80%", rule("D"), found["rule"]],
        ["cfPWV at 80% (m/s)", final("B12", "D"), found["final_m_s"]],
        ["PTT (ms)", final("B12", "B"), found["final_ptt_ms"]],
        ["Rule at 100%", rule("C"), found["rule_100"]],
        ["PWV at 100% (m/s)", final("B15", "C"), found["final_100_m_s"]],
        ["10 m/s or more", Formula('=IF(B13>=10,"yes","no")'), "yes" if found["at_least_10_m_s"] else "no"],
    ]
    if found["subtraction_path_m"]:
        rows += [
            ["Path by subtraction (m)", found["subtraction_path_m"]],
            ["Rule by subtraction", rule("C", "B18/B2*")],
            ["PWV by subtraction (m/s)", final("B19", "C", "B18/B2*"), found["subtraction_m_s"]],
        ]
    return rows
