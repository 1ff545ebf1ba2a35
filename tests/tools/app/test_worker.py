"""The threads that work for the window."""

import threading
import time
import weakref

import pytest

pytestmark = pytest.mark.usefixtures("qt")


def process_events_until(condition):
    from pulsegraph.nodes.views.window import theme

    while not condition():
        theme.application().processEvents()
        time.sleep(0.002)


def test_a_page_that_is_left_during_a_job_is_freed_on_the_windows_thread():
    from pulsegraph.nodes.views.window import theme
    from pulsegraph.tools.app.worker import Worker

    theme.application()
    begun = threading.Event()
    may_end = threading.Event()
    results = []
    freed_on = []

    class Page:
        def work(self):
            begun.set()
            may_end.wait()

        def show(self, result):
            results.append(result)

    page = Page()
    worker = Worker(page.show)
    weakref.finalize(page, lambda: freed_on.append(threading.current_thread()))
    weakref.finalize(worker, lambda: freed_on.append(threading.current_thread()))
    worker.ask("job", page.work, page.show)
    begun.wait()
    worker.close()
    del page, worker
    may_end.set()
    process_events_until(lambda: len(freed_on) == 2)
    assert freed_on == [threading.main_thread()] * 2
    assert results == []


def test_jobs_are_done_in_turn_and_a_later_one_replaces_that_with_its_key():
    from pulsegraph.nodes.views.window import theme
    from pulsegraph.tools.app.worker import Worker

    theme.application()
    results = []
    worker = Worker(results.append)
    for key, value in [("a", 1), ("b", 2), ("a", 3), ("c", 4)]:
        worker.ask(key, lambda value=value: value, results.append)
    worker.forget("c")
    process_events_until(lambda: not worker.busy())
    assert results == [2, 3]
