import pytest

from pulsegraph.tools.ward.web import server


@pytest.fixture(autouse=True)
def no_wait_for_browsers(request, monkeypatch):
    """A server waits a moment at its end, which only one test looks at."""
    if request.module.__name__.rpartition(".")[2] != "test_reading":
        monkeypatch.setattr(server, "_LAST_ANSWERS_S", 0.0)
