"""Choices that the project file leaves to chance.

    at --9/10--> drawn true --> ...
      `--1/10--> drawn false --> ...

The draw is a step of its own that reads no data and writes nothing. So no pass can split one of its outcomes, or enable
one without the others.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from bpelc.compiler.ir.expressions import TRUE, Expr, Location
from bpelc.compiler.ir.network import Chance, ProbabilisticChoice
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.quantities import Setting

from .context import Context
from .quantities import Odds

_ALL = Fraction(1)


def draw(ctx: Context, at: Location, outcomes: Sequence[tuple[str, Fraction]], guard: Expr = TRUE) -> list[Location]:
    """Returns a location for each outcome. One that has no chance gets a location that nothing leads to."""
    lot, places = ProbabilisticChoice(), []
    for name, probability in outcomes:
        places.append(ctx.place(f"{ctx.activity.label} drew {name}"))
        if probability:
            event = ctx.event("draws", name, f"draws '{name}', with a chance of {probability}")
            ctx.step(event.story, at, places[-1], guard, events=(event,), chance=Chance(lot, probability))
    return places


def _index(odds: Odds, names: Sequence[str], outcome: str, setting: Setting) -> int:
    if outcome.isdecimal() and 1 <= int(outcome) <= len(names):
        return int(outcome) - 1
    if names.count(outcome) == 1:
        return names.index(outcome)
    hint = "; several have that name, so use a number" if outcome in names else suggestion(outcome, names)
    raise odds.wrong(f"'{outcome}' is not one of its branches ({', '.join(names)}){hint}", setting.position)


def _single(odds: Odds, setting: Setting) -> Fraction:
    if not isinstance(setting.value, Fraction):
        raise odds.wrong("a single probability is needed here, not a list", setting.position)
    return setting.value


def _listed(odds: Odds, names: Sequence[str], last_is_implied: bool) -> list[Fraction]:
    whole = odds.given.get("")
    if whole is None:
        named = {_index(odds, names, outcome, each): _single(odds, each) for outcome, each in odds.given.items()}
        return [named.get(index, Fraction(0)) for index in range(len(names))]
    if isinstance(whole.value, Fraction) and len(names) == 2:
        return [whole.value, 1 - whole.value]
    values = [whole.value] if isinstance(whole.value, Fraction) else list(whole.value)
    if not len(names) - last_is_implied <= len(values) <= len(names):
        raise odds.wrong(f"it needs a list of {len(names)} probabilities, for {', '.join(names)}")
    return values + [Fraction(0)] * (len(names) - len(values))


def branch_chances(odds: Odds, names: Sequence[str], last_is_implied: bool = False) -> list[tuple[str, Fraction]]:
    """Where one branch is swept, the others share the rest in their given proportions."""
    values = _listed(odds, names, last_is_implied) if odds.given else [Fraction(0)] * len(names)
    if odds.given and sum(values) != 1:
        raise odds.wrong(f"its probabilities add up to {sum(values)}, not to 1")
    if odds.swept:
        outcome, setting = odds.swept
        index, value = _index(odds, names, outcome or "1", setting), _single(odds, setting)
        weights = [0 if n == index else _ALL if len(names) == 2 else each for n, each in enumerate(values)]
        if not sum(weights):
            raise odds.wrong("to sweep it, give its other branches a probability in the project file", setting.position)
        values = [value if n == index else (1 - value) * each / sum(weights) for n, each in enumerate(weights)]
    return list(zip(names, values, strict=True))


def fault_chances(odds: Odds, faults: Sequence[str]) -> Mapping[str, Fraction]:
    """For the faults that are listed. What they leave is the chance of any other answer."""
    chances = {}
    for outcome, setting in (*odds.given.items(), *filter(None, [odds.swept])):
        name = outcome.rpartition(":")[2]
        if name not in faults:
            problem = f"it has no fault '{name}'" if name else "an invoke takes the chance of each fault"
            hint = suggestion(name, faults) or f"; its faults are {', '.join(faults)}, as in {{ {faults[0]} = 0.1 }}"
            raise odds.wrong(problem + hint, setting.position)
        chances[name] = _single(odds, setting)
    if sum(chances.values()) > 1:
        at = odds.swept[1].position if odds.swept else None
        raise odds.wrong(f"the chances of its faults add up to {sum(chances.values())}, which is more than 1", at)
    return chances
