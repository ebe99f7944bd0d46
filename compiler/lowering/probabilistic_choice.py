"""Lowers probabilistic choices, whose probabilities come from the project file.

    at --9/10--> drawn true --> ...
      `--1/10--> drawn false --> ...

A probabilistic choice is a separate step that reads no data and writes nothing. So no pass can split one of its
outcomes, or enable one without the others.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from bpelc.compiler.ir.expressions import TRUE, Expr, Location
from bpelc.compiler.ir.network import Chance, ProbabilisticChoice
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.quantities import Setting

from .context import Context
from .quantities import ChoiceProbabilities

_ALL = Fraction(1)


def add_probabilistic_choice(
    ctx: Context, at: Location, outcomes: Sequence[tuple[str, Fraction]], guard: Expr = TRUE
) -> list[Location]:
    """Adds a probabilistic choice at `at`, and returns the location that each outcome leads to.

    The location of an outcome with probability 0 is unreachable.
    """
    choice, places = ProbabilisticChoice(), []
    for name, probability in outcomes:
        places.append(ctx.place(f"{ctx.activity.label} drew {name}"))
        if probability:
            event = ctx.event("draws", name, f"draws '{name}', with a chance of {probability}")
            ctx.step(event.description, at, places[-1], guard, events=(event,), chance=Chance(choice, probability))
    return places


def _index(probabilities: ChoiceProbabilities, names: Sequence[str], outcome: str, setting: Setting) -> int:
    if outcome.isdecimal() and 1 <= int(outcome) <= len(names):
        return int(outcome) - 1
    if names.count(outcome) == 1:
        return names.index(outcome)
    hint = "; several have that name, so use a number" if outcome in names else suggestion(outcome, names)
    raise probabilities.error(f"'{outcome}' is not one of its branches ({', '.join(names)}){hint}", setting.position)


def _single(probabilities: ChoiceProbabilities, setting: Setting) -> Fraction:
    if not isinstance(setting.value, Fraction):
        raise probabilities.error("a single probability is needed here, not a list", setting.position)
    return setting.value


def _listed(probabilities: ChoiceProbabilities, names: Sequence[str], last_is_implied: bool) -> list[Fraction]:
    whole = probabilities.given.get("")
    if whole is None:
        named = {
            _index(probabilities, names, outcome, each): _single(probabilities, each)
            for outcome, each in probabilities.given.items()
        }
        return [named.get(index, Fraction(0)) for index in range(len(names))]
    if isinstance(whole.value, Fraction) and len(names) == 2:
        return [whole.value, 1 - whole.value]
    values = [whole.value] if isinstance(whole.value, Fraction) else list(whole.value)
    if not len(names) - last_is_implied <= len(values) <= len(names):
        raise probabilities.error(f"it needs a list of {len(names)} probabilities, for {', '.join(names)}")
    return values + [Fraction(0)] * (len(names) - len(values))


def branch_chances(
    probabilities: ChoiceProbabilities, names: Sequence[str], last_is_implied: bool = False
) -> list[tuple[str, Fraction]]:
    """Returns each branch's name with its probability.

    If a parameter sweep varies one branch, the others share the rest in their given proportions.

    `last_is_implied`: the last branch is not in the source, so a list of probabilities may omit it.
    """
    values = _listed(probabilities, names, last_is_implied) if probabilities.given else [Fraction(0)] * len(names)
    if probabilities.given and sum(values) != 1:
        raise probabilities.error(f"its probabilities add up to {sum(values)}, not to 1")
    if probabilities.swept:
        outcome, setting = probabilities.swept
        index, value = _index(probabilities, names, outcome or "1", setting), _single(probabilities, setting)
        weights = [0 if n == index else _ALL if len(names) == 2 else each for n, each in enumerate(values)]
        if not sum(weights):
            raise probabilities.error(
                "to sweep it, give its other branches a probability in the project file", setting.position
            )
        values = [value if n == index else (1 - value) * each / sum(weights) for n, each in enumerate(weights)]
    return list(zip(names, values, strict=True))


def fault_chances(probabilities: ChoiceProbabilities, faults: Sequence[str]) -> Mapping[str, Fraction]:
    """Returns the probability of each fault that is given one. The rest is the probability of any other answer."""
    chances = {}
    for outcome, setting in (*probabilities.given.items(), *filter(None, [probabilities.swept])):
        name = outcome.rpartition(":")[2]
        if name not in faults:
            problem = f"it has no fault '{name}'" if name else "an invoke takes the chance of each fault"
            hint = suggestion(name, faults) or f"; its faults are {', '.join(faults)}, as in {{ {faults[0]} = 0.1 }}"
            raise probabilities.error(problem + hint, setting.position)
        chances[name] = _single(probabilities, setting)
    if sum(chances.values()) > 1:
        at = probabilities.swept[1].position if probabilities.swept else None
        raise probabilities.error(
            f"the chances of its faults add up to {sum(chances.values())}, which is more than 1", at
        )
    return chances
