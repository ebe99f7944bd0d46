"""Resolves the probabilities and costs in a project file to the activities that they refer to."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.compiler.diagnostics import CompileError, Position, fatal
from bpelc.compiler.ir.network import Activity
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Property
from bpelc.compiler.syntax.quantities import Quantities, Setting

from .lookup import activity_spellings, find_activity


@dataclass(frozen=True)
class ChoiceProbabilities:
    """The probabilities that are given for one activity's choice.

    `name`: the activity, as the user wrote it.
    `given`: the setting for each outcome. A setting for the choice as a whole has the empty string as its outcome.
    `swept`: the outcome and setting that a parameter sweep varies.
    """

    name: str
    position: Position
    given: Mapping[str, Setting] = field(default_factory=dict)
    swept: tuple[str, Setting] | None = None

    def error(self, problem: str, position: Position | None = None) -> CompileError:
        return fatal("bad-probability", f"{self.name}: {problem}", position or self.position)


def probabilities_of(quantities: Quantities, activities: Sequence[Activity]) -> dict[Activity, ChoiceProbabilities]:
    """Groups the probability settings by activity. A setting's name is `activity` or `activity.outcome`."""
    found: dict[Activity, ChoiceProbabilities] = {}
    spellings = activity_spellings(activities) if quantities.probabilities or quantities.swept else {}
    for setting in (*quantities.probabilities, *filter(None, [quantities.swept])):
        parts = setting.name.split(".")
        names = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        name = next((each for each in names if each in spellings), setting.name)
        activity = find_activity(spellings, name, setting.position)
        outcome, probabilities = (
            setting.name[len(name) + 1 :],
            found.get(activity, ChoiceProbabilities(name, setting.position)),
        )
        if setting is quantities.swept:
            found[activity] = replace(probabilities, swept=(outcome, setting))
        elif probabilities.given and (not outcome or outcome in probabilities.given or "" in probabilities.given):
            raise probabilities.error(
                f"line {probabilities.position.line} has given its probability already", setting.position
            )
        else:
            found[activity] = replace(probabilities, given={**probabilities.given, outcome: setting})
    return found


def costs_of(
    quantities: Quantities, activities: Sequence[Activity], waiting: Container[Activity] = ()
) -> dict[str, dict[Activity, Fraction]]:
    """Returns, for each named cost, what each activity costs.

    `waiting`: the activities that enclose a start activity. They begin before their process does, so they cannot have a
        cost.
    """
    spellings = activity_spellings(activities) if quantities.costs else {}
    costs: dict[str, dict[Activity, Fraction]] = {name: {} for name in quantities.costs}
    for name, settings in quantities.costs.items():
        for setting in settings:
            assert isinstance(setting.value, Fraction)
            activity = find_activity(spellings, setting.name, setting.position)
            if activity in costs[name]:
                raise fatal("bad-cost", f"{activity} has its cost in {name} already", setting.position)
            if activity in waiting:
                message = f"{activity} begins before its process does; give the cost to the start activity inside it"
                raise fatal("bad-cost", message, setting.position)
            costs[name][activity] = setting.value
    return costs


def check_costs(goal: Property, known: Collection[str]) -> None:
    """Rejects a property that refers to an unknown cost. A formula may omit the name if there is only one cost."""
    for query in (part.query for part in goal.formula.walk() if part.query):
        if query.cost is not None and query.cost not in known and (query.cost or len(known) != 1):
            problem = f"there is no cost '{query.cost}'" if query.cost else "it does not say which cost it means"
            hint = f"; there are {', '.join(known)}" if known else "; costs go under [cost.NAME] in a project file"
            raise fatal("unknown-name", f"in '{goal.name}', {problem}{hint}", goal.position)
