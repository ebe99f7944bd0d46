"""Runs the analyses for one job, and merges what they find by cause."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from bpelc.backends.engine import OUT_OF_TIME, Limits
from bpelc.batch.time_limit import OutOfTimeError, time_limit
from bpelc.compiler.ir.network import Check
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.records import grouped
from bpelc.results import SEVERITIES
from bpelc.verification.strategies.checks import ChecksStrategy

from .blame import Blame
from .dead_code import conditions_on_data, constant_conditions, dead_code
from .mistake import Mistake, position_of
from .omissions import missing_callbacks, owed_callbacks
from .outline import Outline
from .path_mistakes import with_path_mistakes
from .search import Finder, MistakeSearch
from .traps.handlers import near_misses, swallowed_faults, swallowing_catch
from .traps.loops import KINDS, endless_loops
from .traps.races import data_races, is_race, rivals
from .traps.routing import constant_keys, unroutable_receives
from .violations import violations

_MOST_RIVALS = 16  # The search for races tries their steps in every order.


class Collector:
    """`strategies` have decided the checks, each with higher bounds than the last. `traps`: look for those too."""

    def __init__(self, strategies: Sequence[ChecksStrategy], violated: Collection[Check], traps: bool) -> None:
        self._strategies, self._violated, self._traps = strategies, violated, traps
        self._compilation = strategies[-1].task.compilation
        self.outline = Outline(self._compilation.sources.processes)
        self._searched = [each for each in violated if each != Check.NO_DEAD_ACTIVITY]
        self._found: list[Mistake] = []

    def mistakes(self, limits: Limits) -> list[Mistake]:
        """The checks' own counterexamples are blamed even if there is no time left to look for more."""
        for strategy in self._strategies:
            blame = Blame(strategy.task.compilation, self.outline)
            for check in (each for each in self._searched if each in strategy.witnesses):
                self._found += blame.of(check, strategy.witnesses[check])
        self._found += unroutable_receives(self.outline) if self._traps else ()
        self._within(limits, self._search, self._searched)
        if self._traps:
            self._within(limits, self._search_for_races)
            self._within(limits, self._look_at_keys)
        return self._merged()

    def _within(self, limits: Limits, search: Callable[[Limits], str | None], checks: Sequence[Check] = ()) -> None:
        """Notes it if a search is incomplete. That keeps the `checks` from being accepted by their other findings."""
        reason: str | None = OUT_OF_TIME
        with suppress(OutOfTimeError), time_limit(limits):
            reason = search(limits)
        if reason and self._compilation.symbolic.activities:
            *_, root = self._compilation.symbolic.activities[0].with_ancestors()
            message = f"there may be more {'mistakes' if checks else 'traps'} than were found, since {reason}"
            names = frozenset(map(str, checks))
            self._found.append(Mistake("incomplete-search", "note", message, root.position, root, checks=names))

    def _search(self, limits: Limits) -> str | None:
        outline, compilation, network = self.outline, self._compilation, self._compilation.symbolic
        blame = Blame(compilation, outline)
        finders: list[Finder] = [partial(violations, self._searched, blame, outline)] if self._searched else []
        if self._traps and any(swallowing_catch(outline, step) for step in network.transitions):
            finders.append(partial(swallowed_faults, blame, outline))
        if self._traps and (debts := owed_callbacks(outline, compilation.sources.wiring)):
            finders.append(partial(missing_callbacks, debts))
        needs_conditions = self._traps or Check.NO_DEAD_ACTIVITY in self._violated
        has_conditions = needs_conditions and any(conditions_on_data(node) for _, node in outline.nodes())
        has_loops = self._traps and any(each.kind in KINDS for each in network.activities)
        if not (finders or has_conditions or has_loops):
            return None
        if limits.seconds_left <= 0:
            return OUT_OF_TIME
        search = MistakeSearch(compilation, self._strategies[-1].refiner.searched, limits, self._found)
        reason, runs = search.settle(finders), search.runs
        if has_conditions and not (
            runs.graph.cut_short or any(each.bound and each.bound.blocks for each in runs.fired)
        ):
            self._found += constant_conditions(outline, runs.fired)
        self._found += endless_loops(compilation, runs) if has_loops else ()
        return reason

    def _search_for_races(self, limits: Limits) -> str | None:
        if (count := rivals(self.outline)) > _MOST_RIVALS:
            return f"over {_MOST_RIVALS} parallel branches share variables; --check no-data-race looks for a race there"
        if not count:
            return None
        compilation = self._strategies[0].task.compilation.also_preserving(Preserved.DATA_RACES)
        if not any(is_race(self.outline, step) for step in compilation.sliced.transitions):
            return None
        search = MistakeSearch(compilation, compilation.precision, limits, self._found)
        return search.settle([partial(data_races, self.outline)])

    def _look_at_keys(self, _limits: Limits) -> None:
        self._found += constant_keys(self.outline, self._compilation.lowered)

    def _merged(self) -> list[Mistake]:
        """A trap that breaks no check is at most a warning."""
        missed = list(near_misses(self.outline))
        found = [_by_near_miss(each, missed) for each in self._found] + missed
        found = with_path_mistakes(found, self._compilation.sources.log.diagnostics, self.outline)
        if Check.NO_DEAD_ACTIVITY in self._violated:
            dead = next(each.dead for each in reversed(self._strategies) if each.dead)
            found += list(dead_code(dead, self.outline, found))
        kept = (each for each in merged(found) if self._traps or each.checks)
        return [replace(e, severity="warning") if e.severity == "error" and not e.checks else e for e in kept]


def _by_near_miss(mistake: Mistake, missed: Sequence[Mistake]) -> Mistake:
    """A fault that nothing catches belongs to the catch that was meant to."""
    for miss in missed if mistake.code == "uncaught-fault" else ():
        if miss.subject == mistake.subject and mistake.position in map(position_of, miss.related):
            return replace(miss, severity="error", checks=mistake.checks, run=mistake.run)
    return mistake


def merged(mistakes: Sequence[Mistake]) -> list[Mistake]:
    """Returns one mistake for each key: the gravest, with the checks and the related places of all."""
    ranked = sorted(mistakes, key=lambda each: (SEVERITIES.index(each.severity), each.run is None))
    return [
        replace(
            group[0],
            checks=frozenset(check for each in group for check in each.checks),
            related=tuple(dict.fromkeys(place for each in group for place in each.related)),
        )
        for group in grouped(ranked, lambda each: each.key).values()
    ]
