"""The table of engines, and the search for their checkers on this machine and in Docker."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from importlib import import_module
from typing import Any, Literal, Self, get_args

from bpelc.backends.engine import Engine
from bpelc.backends.runners.daemon import Daemon, docker_may_be_installed
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.runners.runner import Runner

EngineName = Literal["auto", "spin", "storm", "prism", "cpn", "mctk", "nusmv", "builtin"]
RunnerName = Literal["auto", "local", "docker"]


def _loaded(path: str) -> Any:
    """Imports a class from a backend on first use, so that a run loads only the backends that it needs."""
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
    """The engines of one job, each looked for on first use. Leaving the `with` removes their containers."""

    def __init__(self, runner: RunnerName = "local") -> None:
        self._runner, self._open = runner, ExitStack()
        self._daemon = self._open.enter_context(closing(Daemon()))
        self._found: dict[str, Engine] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def __getitem__(self, name: str) -> Engine:
        """The engine with this name, even if its checker is missing."""
        if name not in self._found:
            self._found[name] = self._look_for(name)
        return self._found[name]

    def _look_for(self, name: str) -> Engine:
        local = ENGINES[name](LocalRunner())
        if self._runner == "local" or (self._runner == "auto" and not (local.missing() and docker_may_be_installed())):
            return local
        from bpelc.backends.runners.docker import DockerRunner

        contained = ENGINES[name](self._open.enter_context(closing(DockerRunner(self._daemon, name))))
        return local if self._runner == "auto" and contained.missing() else contained

    def candidates(self, choice: str, can: Callable[[Engine], bool] = lambda _: True) -> Iterator[Engine]:
        """Yields the engines to try, best first. For `auto`, these are installed and `can` do the work.

        An engine that the user has named is the only candidate, even if it is missing. With the runner `docker` and
        no image at all, missing engines are yielded too, so that the user hears why nothing ran in a container.
        """
        if choice != "auto":
            yield self[choice]
            return
        real = list(ENGINES)[: list(ENGINES).index("builtin")]
        for name in (each for each in real if can(ENGINES[each](LocalRunner()))):
            if not self[name].missing() or (self._runner == "docker" and all(self[n].missing() for n in real)):
                yield self[name]
        yield self["builtin"]
