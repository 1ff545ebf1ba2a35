"""The round trip through pulsegraph, which also records the input. Its argument is the run's folder."""

import sys

from pulsegraph import Graph

if __name__ == "__main__":
    graph = Graph.load("record", input="lsl://wire-in").add("doubled", "scale", "source", gain=2)
    graph.add("out", "lsl", "doubled", stream_name="wire-out").run(sys.argv[1], collect=())
