from contextlib import ExitStack

import pytest

from pulsegraph.nodes.views.window import why_no_window
from support import need


@pytest.fixture
def qt(monkeypatch):
    need(why_no_window(offscreen=True) is None, "Qt")
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture
def review(qt):
    """Opens a run's folder, and gives the driver of its window."""
    from support.app import open_app

    with ExitStack() as stack:
        yield lambda folder: stack.enter_context(open_app(folder))
