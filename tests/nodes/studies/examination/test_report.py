import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.examination.report import bapwv, cfpwv, cfpwv_gated
from pulsegraph.nodes.views.report import Plot, RunFolder, Table, render_page
from pulsegraph.nodes.views.report.sections import quality

SIM = "sim://examination?rate_hz=250&duration_s=45&move_s=15"
FORM = {"participant": "<b>7</b>", "blood_pressure": "100/60,100/60,102/62,140/80,140/80", "heart_rate_bpm": "60,63"}


def section(module, folder, graph, **params):
    result = Graph.load(graph, **{"input": SIM, "report": False} | params).run(folder, collect=())
    blocks = list(module.blocks(RunFolder(folder)))
    page = render_page("", (block for block in blocks if not isinstance(block, Plot)))
    return result.summary, page, [block.figure for block in blocks if isinstance(block, Plot)]


def marked(axes):
    return axes.lines[1].get_xdata()


def test_cfpwv_shows_the_form_and_each_stretch_with_its_feet(tmp_path):
    summary, page, figures = section(cfpwv, tmp_path, "cfpwv", distance_m=0.6, **FORM)
    for text in (f"{summary['cfpwv']['final_m_s']:.2f}", "mean of stretches 1 and 2", "&lt;b&gt;7", "101/61", "61.5"):
        assert text in page
    assert "signal autonomic dysreflexia" in page
    for stretch, figure in zip(summary["cfpwv"]["stretches"], figures[1:], strict=True):
        carotid, femoral, _, band = figure.axes
        assert len(marked(carotid)) == stretch["beats"]
        assert 1000 * (marked(femoral) - marked(carotid)).mean() == pytest.approx(stretch["ptt_ms"]["mean"])
        assert max(band.lines[1].get_ydata()) < 0.8 * min(band.lines[0].get_ydata())


def test_the_usable_share_is_of_the_time_that_was_examined(tmp_path):
    graph = Graph.load("cfpwv", input="sim://examination?rate_hz=250&duration_s=90", distance_m=0.6, report=False)
    assert graph.run(tmp_path, collect=()).summary["cfpwv"]["end_s"] == 60
    table = next(block for block in quality.blocks(RunFolder(tmp_path)) if isinstance(block, Table))
    ((_, _, usable_pct, beats, good, _),) = table.rows
    assert usable_pct == pytest.approx(100 * good / beats, abs=2)
    assert "cfpwv ended at 0:01:00" in table.caption


def test_the_report_tells_the_preparation_and_places_the_result(tmp_path):
    (tmp_path / "norms.csv").write_text("age_from,age_to,low_m_s,median_m_s,high_m_s\n20,29,3,4,5\n")
    fields = {"age_years": 24, "no_smoking": "no", "no_alcohol": "yes", "reference_values": str(tmp_path / "norms.csv")}
    summary, page, _ = section(cfpwv, tmp_path / "run", "cfpwv", distance_m=0.6, **fields)
    final_m_s = summary["cfpwv"]["final_m_s"]
    assert f"{final_m_s:.2f} m/s is above the reference range of 3 to 5 m/s, and +{final_m_s - 4:.2f} m/s" in page
    assert "Not kept: no smoking for 3 h." in page and "Preparation not recorded" in page


def test_cfpwv_gated(tmp_path):
    summary, page, figures = section(cfpwv_gated, tmp_path, "cfpwv-gated", distance_m=0.6)
    assert f"{summary['cfpwv']['final_m_s']:.2f}" in page
    assert "Pressure was not checked" in page
    for site, figure in zip(summary["cfpwv"]["sites"], figures, strict=True):
        assert sum(len(marked(axes)) for axes in figure.axes[1::2]) == site["beats"]


def test_bapwv_is_never_called_cfpwv(tmp_path):
    summary, page, figures = section(bapwv, tmp_path, "bapwv", height_cm=170, other_ankle="other_ankle")
    assert f"{summary['bapwv']['final_m_s']:.2f}" in page
    assert "cfPWV" not in page
    assert len(figures) == 4


@pytest.mark.parametrize(
    ("module", "graph", "params"),
    [
        (cfpwv, "cfpwv", {"distance_m": 0.6, "stretches": "1-12,14-25,60-70"}),
        (cfpwv_gated, "cfpwv-gated", {"distance_m": 0.6}),
        (bapwv, "bapwv", {"height_cm": 170}),
    ],
)
def test_without_a_value_or_without_a_summary(tmp_path, module, graph, params):
    assert (
        "No final value. Too few good beats"
        in section(module, tmp_path, graph, input=f"{SIM}&motion=5:45", **params)[1]
    )
    (tmp_path / "summary.json").unlink()
    assert "did not finish" in render_page("", module.blocks(RunFolder(tmp_path)))
