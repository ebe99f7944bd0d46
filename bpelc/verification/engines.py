"""The engines, and where each one's checker runs."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from importlib import import_module
from typing import Any, Literal, Self, get_args

from bpelc.backends.engine import Engine
from bpelc.backends.runners.daemon import Daemon, may_be_there
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.runners.runner import Runner

EngineName = Literal["auto", "spin", "storm", "prism", "cpn", "mctk", "nusmv", "builtin"]
RunnerName = Literal["auto", "local", "docker"]


def _loaded(path: str) -> Any:
    """A run waits only for the backends that it uses."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"bpelc.backends.{module}"), name)


# In the order in which `auto` tries them. It never gets to cpncheck, which is slower than the built-in engine.
ENGINES: dict[str, Callable[[Runner], Engine]] = {
    "spin": lambda runner: _loaded("spin.engine.Spin")(runner),
    "storm": lambda runner: _loaded("prism.engine.MdpEngine")(_loaded("storm.command.Storm")(runner), runner),
    "prism": lambda runner: _loaded("prism.engine.MdpEngine")(_loaded("prism.command.Prism")(runner), runner),
    "nusmv": lambda runner: _loaded("smv.engine.SmvEngine")(_loaded("smv.command.NuSmv")(runner), runner),
    "mctk": lambda runner: _loaded("smv.engine.SmvEngine")(_loaded("mctk.command.Mctk")(runner), runner),
    "builtin": lambda _: _loaded("builtin.engine.Builtin")(),
    "cpn": lambda runner: _loaded("cpn.engine.Cpn")(runner),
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
        from bpelc.backends.runners.docker import DockerRunner

        contained = ENGINES[name](self._open.enter_context(closing(DockerRunner(self._daemon, name))))
        return local if self._runner == "auto" and contained.missing() else contained

    def candidates(self, choice: str, can: Callable[[Engine], bool] = lambda _: True) -> Iterator[Engine]:
        """An engine that the user has named comes alone, whether or not it is at hand and `can` do the work.

        With the runner `docker`, so does the first that can, if no image at all is at hand: the user has to hear why.
        """
        if choice != "auto":
            yield self[choice]
            return
        real = list(ENGINES)[: list(ENGINES).index("builtin")]
        for name in (each for each in real if can(ENGINES[each](LocalRunner()))):
            if not self[name].missing() or (self._runner == "docker" and all(self[n].missing() for n in real)):
                yield self[name]
        yield self["builtin"]
