"""What a group of processes uses."""

from contextlib import suppress

import psutil


def family(pid: int) -> list[psutil.Process]:
    """A process, and then all below it."""
    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def cpu_s(processes: list[psutil.Process]) -> float:
    """Of those that are still there."""
    total_s = 0.0
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            total_s += sum(each.cpu_times()[:2])
    return total_s
