"""A node's author learns what is wrong with the class, and a failing node costs the run nothing else."""

import json

import pytest

from pulsegraph.engine import (
    EventNode,
    EventOut,
    Graph,
    ManyIn,
    Marker,
    RunError,
    SignalNode,
    Sink,
    UserError,
    setting,
)
from support import Breaks, read_table


def source(duration_s=30):
    return Graph().add(
        "source", "input", from_=f"sim://rest?rate_hz=100&duration_s={duration_s}", channels={"ppg": None}
    )


class Quiet(SignalNode):
    def process(self, times, values):
        pass


class NoOutput(SignalNode):
    def process(self, times, values):
        raise ZeroDivisionError("on purpose")


class NoOutputOnRows(EventNode):
    def process(self, row):
        raise ZeroDivisionError("on purpose")


class FailingSink(Sink):
    streams = ManyIn()

    async def process(self):
        raise ZeroDivisionError("on purpose")


class NoDetails(Quiet):
    def details(self):
        raise ZeroDivisionError("on purpose")


@pytest.mark.parametrize(
    ("kind", "feed"), [(NoOutput, "source"), (NoOutputOnRows, "beats"), (FailingSink, "source"), (NoDetails, "source")]
)
def test_a_node_without_outputs_that_raises_in_a_long_run_leaves_its_own_error_and_a_summary(tmp_path, kind, feed):
    graph = source(600).add("beats", "pulse_beats", "source").add("bad", kind, feed)
    with pytest.raises(RunError, match="on purpose"):
        graph.run(tmp_path, chunk=100)
    info = json.loads((tmp_path / "run.json").read_text())
    assert (info["status"], [error["node"] for error in info["errors"]]) == ("failed", ["bad"])
    assert info["duration_s"] == pytest.approx(600, abs=0.02)
    assert json.loads((tmp_path / "summary.json").read_text())["beats"]["ok"] > 600


class LastWord(EventNode):
    out = EventOut(Marker)

    def process(self, row):
        pass

    def summary(self):
        return {"looks_complete": True}


def test_dependants_any_number_of_steps_away_are_cut_off_and_give_no_result(tmp_path):
    graph = source().add("breaks", Breaks, "source").add("one", "lowpass", "breaks", cutoff_hz=20)
    graph.add("two", "pulse_beats", "one").add("three", LastWord, "two").add("table", "csv", "two")
    with pytest.raises(RunError) as failure:
        graph.add("beside", "pulse_beats", "source").run(tmp_path, chunk=100)
    result = failure.value.result
    states = {name: result.info["counters"][name]["state"] for name in ("one", "two", "three", "beside")}
    assert states == {"one": "isolated", "two": "isolated", "three": "isolated", "beside": "finished"}
    assert set(result.summary) == {"format_version", "source", "beside"}
    assert 5 < float(read_table(tmp_path / "table.csv")[-1]["time_s"]) < 10


class NoSuper(Quiet):
    def __init__(self, **settings):
        self.count = 0


class NoSuperButUsesIt(Quiet):
    def __init__(self, **settings):
        self.label = self.name


class NoArguments(Quiet):
    gain: float = setting("", 1.0)

    def __init__(self):
        super().__init__()


class RunMethod(Quiet):
    def run(self):
        pass


class RunSetting(Quiet):
    run: int = setting("", 1)


class RunInInit(Quiet):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.run = 0


class RunInSetup(Quiet):
    def setup(self):
        self.run = 0


class NameSetting(Quiet):
    name: str = setting("", "mine")


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        (NoSuper, {}, r"NoSuper.__init__ must .* call super\(\).__init__"),
        (NoSuperButUsesIt, {}, r"call super\(\).__init__"),
        (NoArguments, {"gain": 2}, r"must take \*\*settings"),
        *[(kind, {}, f"{kind.__name__} uses `run`") for kind in (RunMethod, RunSetting, RunInInit, RunInSetup)],
        (NameSetting, {}, "uses `name`"),
    ],
)
def test_a_class_that_gets_in_the_engines_way_is_told_how(kind, settings, words):
    with pytest.raises(UserError, match=f"'mine'.*{words}"):
        source().add("mine", kind, "source", **settings).run()


def test_any_other_error_in_a_constructor_keeps_its_traceback():
    class Typo(Quiet):
        def __init__(self, **settings):
            settings.pop_all()
            super().__init__(**settings)

    with pytest.raises(AttributeError, match="pop_all"):
        source().add("mine", Typo, "source").run()
