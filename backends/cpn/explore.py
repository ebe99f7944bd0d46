"""Builds the state space of a coloured net with cpncheck. This is a standalone script that imports nothing of bpelc.

    python explore.py BYTES NET GRAPH

The graph is JSON: the names of the transitions, and for each marking its arcs, as a transition and a marking each.
"""

import json
import sys
from pathlib import Path

from cpncheck import ColouredNet, CPNNet, build_state_space


def main(memory: str, net_file: str, graph_file: str) -> None:
    net = ColouredNet(CPNNet(net_file))
    space = build_state_space(net, max_nodes=max(int(memory) // (1500 + 16 * len(net.initial)), 1))
    print("markings", space.n_nodes, "full" if space.complete else "partial")
    arcs = [[(transition, target) for transition, _, target in own] for own in space.succ]
    Path(graph_file).write_text(json.dumps({"names": [each["ml"] for each in net.transitions], "arcs": arcs}))


if __name__ == "__main__":
    main(*sys.argv[1:])
