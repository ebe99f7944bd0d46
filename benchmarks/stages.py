"""Compiles the files that it is given to Promela, and prints the seconds of each stage as JSON."""

import json
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import bpelc
from bpelc.backends.spin.promela import print_promela
from bpelc.compiler.ir.network import STANDARD_CHECKS
from bpelc.compiler.pipeline import Compilation
from bpelc.gc_pause import gc_paused

T = TypeVar("T")


@gc_paused()
def main(files: list[str]) -> None:
    seconds: dict[str, float] = {}

    def timed(stage: str, work: Callable[[], T]) -> T:
        start, result = time.perf_counter(), work()
        seconds[stage] = time.perf_counter() - start
        return result

    model = timed("read", lambda: bpelc.load(*files))
    compilation = Compilation(model.sources, model.options)
    timed("lower", lambda: compilation.lowered)
    timed("slice", lambda: compilation.sliced)
    timed("reduce", lambda: compilation.symbolic)
    network = timed("abstract", lambda: compilation.finite(STANDARD_CHECKS).network)
    timed("print", lambda: print_promela(network))
    print(json.dumps({"activities": len(network.activities), "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1:])
