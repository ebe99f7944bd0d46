"""Lowers the XPath conditions on process variables that a user writes, as predicates and in properties."""

from collections.abc import Iterator, Mapping
from itertools import combinations, islice, product

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.expressions import Expr
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import condition
from bpelc.compiler.lowering.declarations import DeclaredVariable, Names
from bpelc.compiler.reading.grammars.formula_parser import quoted
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.records import grouped, replace
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import suggestion

_MOST_COPIES = 256
_Copy = tuple[Context, DeclaredVariable]


def lower_condition(instances: list[Context], text: str, position: Position) -> list[tuple[Expr, Expr]]:
    """Returns the condition in the IR, with a second one that says that its variables are initialised.

    The text may name variables of any scope and process. `$Owner:name` says whose is meant, by the name of a process or
    scope, or as `$line-12:name`. A variable has a copy in each instance and parallel branch, so there is a pair for
    each combination of copies that belong together.
    """
    term = parse_xpath(text)
    if isinstance(term, xpath.Unreadable):
        raise fatal(
            "bad-condition", f"{quoted(text.strip())} is not an XPath condition, or is nested too deeply", position
        )
    used = list(filter(None, map(xpath.referenced_variable, xpath.subterms(term))))
    copies = {name: _copies_of(name, instances, position) for name, _ in used}
    for name, part in used:
        storage = copies[name][0][1].storage
        parts = [each for each in storage.flags if each]
        if part and part not in parts and (storage.all_parts_known or not storage.is_message):
            message = f"the variable '{name}' has no part '{part}'{suggestion(part, parts)}"
            raise fatal("unknown-name", message, position)
    together = list(islice(_combinations(copies), _MOST_COPIES + 1))
    if together[_MOST_COPIES:]:
        raise fatal("too-large", f"the variables in '{text.strip()}' have too many copies to watch", position)
    expression, lowered = bpel.Expression(position=position, text=text, term=term, namespaces={}), []
    for chosen in together:
        ctx = next((ctx for ctx, _ in chosen.values()), instances[0])
        visible = {name: variable.storage for name, (_, variable) in chosen.items()}
        evaluation = Evaluation(replace(ctx, names=Names(variables=visible)))
        lowered.append((condition(evaluation, expression, local_names=True), evaluation.succeeds))
        if evaluation.approximated:
            message = f"the model cannot compute '{text.strip()}'; use plain paths and XPath's own functions"
            raise fatal("bad-condition", message, position)
    return lowered


def _owners(ctx: Context, variable: DeclaredVariable) -> list[str]:
    """The prefixes that a variable can be written with, the shortest to explain first."""
    process, scope, line = ctx.process.name, variable.owner.name, f"line-{variable.declaration[0].line}"
    inner = [scope, f"{process}-{scope}"] if scope and variable.owner.parent else []
    return [process, *inner, line, f"{process}-{line}"]


def _copies_of(name: str, instances: list[Context], position: Position) -> list[_Copy]:
    """Returns the copies of the one variable that a name stands for."""
    owner, _, local = name.rpartition(":")
    every = [(ctx, each) for ctx in instances for each in ctx.instance.storages]
    alike = grouped(
        (each for each in every if each[1].storage.name == local), lambda each: (each[0].process, each[1].declaration)
    )

    def meant(prefix: str) -> list[list[_Copy]]:
        found = [own for own in alike.values() if not prefix or prefix in _owners(*own[0])]
        outermost = [own for own in found if prefix == own[0][0].process.name and own[0][1].owner.parent is None]
        return outermost if len(outermost) == 1 else found

    found = meant(owner)
    if not found:
        hint = suggestion(local, (each.storage.name for _, each in every))
        raise fatal("unknown-name", f"there is no variable '{name}'{hint}", position)
    if found[1:]:
        prefixes = (next((p for p in _owners(*own[0]) if meant(p) == [own]), _owners(*own[0])[-1]) for own in found)
        options = " or ".join(f"${prefix}:{local}" for prefix in prefixes)
        who = "processes" if len({own[0][0].process for own in found}) == len(found) else "scopes"
        raise fatal("ambiguous-name", f"several {who} have a variable '{local}'; write {options}", position)
    return found[0]


def _combinations(copies: Mapping[str, list[_Copy]]) -> Iterator[dict[str, _Copy]]:
    """Yields each choice of a copy per name in which all copies belong together."""
    for chosen in product(*copies.values()):
        if all(_belong_together(one, other) for one, other in combinations(chosen, 2)):
            yield dict(zip(copies, chosen, strict=True))


def _belong_together(one: _Copy, other: _Copy) -> bool:
    """Two copies in one process must be in one instance, and neither may see another copy of the other."""
    if one[0].process is not other[0].process:
        return True
    for inner, outer in ((one[1], other[1]), (other[1], one[1])):
        seen = inner.names.variable(outer.storage.name)
        if (
            seen
            and seen is not outer.storage
            and seen.declaration
            and seen.declaration.position == outer.declaration[0]
        ):
            return False
    return one[0] is other[0]
