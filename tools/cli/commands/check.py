"""`pulsegraph check`."""

from ..options import GraphName, Sets, Words, load_graph


def command(graph: GraphName, words: Words = None, sets: Sets = None) -> None:
    """Find a graph's mistakes without running it.

    It reads the start of a file, but opens no device. What depends on a device's channels or rate is checked when a
    run starts.
    """
    load_graph(graph, words, sets).check()
    print(f"{graph}: no mistakes found.")
