"""The engines, and where each one's checker runs."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Literal, Self, get_args

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.cpn.engine import Cpn
from bpelc.backends.engine import Engine
from bpelc.backends.mctk.command import Mctk
from bpelc.backends.prism.command import Prism
from bpelc.backends.prism.engine import MdpEngine
from bpelc.backends.runners.daemon import Daemon, may_be_there
from bpelc.backends.runners.docker import DockerRunner
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.runners.runner import Runner
from bpelc.backends.smv.command import NuSmv
from bpelc.backends.smv.engine import SmvEngine
from bpelc.backends.spin.engine import Spin
from bpelc.backends.storm.command import Storm

EngineName = Literal["auto", "spin", "storm", "prism", "cpn", "mctk", "nusmv", "builtin"]
RunnerName = Literal["auto", "local", "docker"]

# In the order in which `auto` tries them. It never gets to cpncheck, which is slower than the built-in engine.
ENGINES: dict[str, Callable[[Runner], Engine]] = {
    "spin": Spin,
    "storm": lambda runner: MdpEngine(Storm(runner), runner),
    "prism": lambda runner: MdpEngine(Prism(runner), runner),
    "nusmv": lambda runner: SmvEngine(NuSmv(runner), runner),
    "mctk": lambda runner: SmvEngine(Mctk(runner), runner),
    "builtin": lambda _: Builtin(),
    "cpn": Cpn,
}


def check_names(engine: str, runner: str) -> None:
    for kind, name, known in (("engine", engine, EngineName), ("runner", runner, RunnerName)):
        if name not in get_args(known):
            raise ValueError(f"there is no {kind} '{name}'")


class Engines:
    """Those of one job. Each is looked for when it is first needed; leaving the `with` removes their containers."""

    def __init__(self, runner: RunnerName = "local") -> None:
        self._runner, self._open = runner, ExitStack()
        self._daemon = self._open.enter_context(closing(Daemon()))
        self._found: dict[str, Engine] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def __getitem__(self, name: str) -> Engine:
        """It may be missing."""
        if name not in self._found:
            self._found[name] = self._look_for(name)
        return self._found[name]

    def _look_for(self, name: str) -> Engine:
        local = ENGINES[name](LocalRunner())
        if self._runner == "local" or (self._runner == "auto" and not (local.missing() and may_be_there())):
            return local
        contained = ENGINES[name](self._open.enter_context(closing(DockerRunner(self._daemon, name))))
        return local if self._runner == "auto" and contained.missing() else contained

    def candidates(self, choice: str, can: Callable[[Engine], bool] = lambda _: True) -> Iterator[Engine]:
        """An engine that the user has named comes alone, whether or not it is at hand and `can` do the work.

        With the runner `docker`, so does the first that can, if no image at all is at hand: the user has to hear why.
        """
        if choice != "auto":
            yield self[choice]
            return
        real = list(ENGINES)[: list(ENGINES).index(Builtin.name)]
        for name in (each for each in real if can(ENGINES[each](LocalRunner()))):
            if not self[name].missing() or (self._runner == "docker" and all(self[n].missing() for n in real)):
                yield self[name]
        yield self[Builtin.name]
