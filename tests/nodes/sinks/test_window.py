"""The window's own process, and what becomes of the run when it is in trouble."""

import asyncio
import sys

import numpy as np
import psutil
import pytest

from pulsegraph.engine import EventOut, Graph, Marker, SignalOut, SignalSpec, Source, UserError, setting
from pulsegraph.nodes.views.window import outbox, why_no_window
from support import need

RATE_HZ = 200


class Device(Source):
    """A live source that waits for the window to draw, does something to it, and then sends ten minutes at once."""

    harm: str = setting("The method of psutil.Process to call on the window.")
    out = SignalOut()
    notes = EventOut(Marker)

    @property
    def live(self):
        return True

    def setup(self):
        self.out.declare(SignalSpec(("a", "b"), RATE_HZ))

    async def produce(self):
        window = next(node for node in self.run.nodes if node.type_name == "window")
        while not window.child.frames:
            assert not self.run.notices
            await asyncio.sleep(0.05)
        self.process = psutil.Process(window.child.process.pid)
        getattr(self.process, self.harm)()
        while self.harm == "kill" and not self.run.notices:
            await asyncio.sleep(0.05)
        for start in range(0, 600, 20):
            times = start + np.arange(20 * RATE_HZ) / RATE_HZ
            self.out.write(times, np.column_stack([times, -times]))
            for time_s in times[::40]:
                self.notes.emit(Marker(time_s, "note"))
            await self.deliver(times[-1])
            while self.out._cursors[0].unread or self.out._cursors[-1].unread:
                await asyncio.sleep(0.005)
        self.waiting = sum(len(piece.times) for piece in window._outbox._pieces.get(0, ()))

    def details(self):
        return {"waiting": getattr(self, "waiting", None), "pid": getattr(getattr(self, "process", None), "pid", None)}


@pytest.mark.parametrize("harm", ["suspend", "kill"])
def test_a_frozen_or_killed_window_costs_the_run_nothing(harm, monkeypatch):
    need(why_no_window(offscreen=True) is None, "Qt")
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(outbox, "_MOST_ROWS", 1000)
    result = Graph().add("source", Device, harm=harm).add("window", "window", "*").run(collect=["source"])
    np.testing.assert_allclose(result["source"]["a"], np.arange(600 * RATE_HZ) / RATE_HZ)
    assert (result.status, result.info["losses"]) == ("done", {})
    device, notices = result.info["sources"]["source"], [notice["text"] for notice in result.info["notices"]]
    assert not psutil.pid_exists(device["pid"])
    if harm == "suspend":
        assert 0 < device["waiting"] <= 140 * RATE_HZ
        assert result.info["details"]["window"]["rows_not_shown"] > 1000
    else:
        assert device["waiting"] == 0
        assert len(notices) == 1 and "The run goes on" in notices[0]


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    with pytest.raises(UserError, match=r"pulsegraph\[gui\]"):
        Graph.load("pulse", input="sim://rest", view=True).check()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_the_run_goes_on_and_says_so(monkeypatch):
    need(why_no_window(offscreen=True) is None, "Qt")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = Graph.load("pulse", input="sim://rest", view=True).run(duration_s=10)
    assert len(result["beats"]["time_s"]) >= 9
    assert "no screen" in result.info["notices"][0]["text"]
