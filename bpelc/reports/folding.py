"""Finds the repeated rounds of a long run, so that a report can leave out all but the first and the last."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

_MOST_TRIES = 40
_FEWEST_HIDDEN = 12


@dataclass(frozen=True)
class Repetition:
    """Stands for `times` further rounds of the `period` steps before the index `start`."""

    start: int
    period: int
    times: int


def folded(steps: Sequence[Hashable], start: int, end: int) -> Iterator[int | Repetition]:
    """Yields the index of each step from `start` to `end` that is to be shown, and what stands for the others."""
    while start < end:
        period, rounds = _repeats(steps, start, end)
        if rounds > 3 and period * (rounds - 2) >= _FEWEST_HIDDEN:
            yield from folded(steps, start, start + period)
            yield Repetition(start + period, period, rounds - 2)
            start += period * (rounds - 1)
            yield from folded(steps, start, start + period)
            start += period
        else:
            yield start
            start += 1


def _repeats(steps: Sequence[Hashable], start: int, end: int) -> tuple[int, int]:
    """Returns the length and the number of the rounds that cover the most steps from `start` on."""
    best, again = (1, 1), start
    for _ in range(_MOST_TRIES):
        try:
            again = steps.index(steps[start], again + 1, start + (end - start) // 4 + 1)
        except ValueError:
            break
        period, rounds, first = again - start, 1, steps[start:again]
        while (at := start + period * rounds) + period <= end and steps[at : at + period] == first:
            rounds += 1
        if rounds > 3 and period * rounds > best[0] * best[1]:
            best, again = (period, rounds), start + period * rounds
    return best
