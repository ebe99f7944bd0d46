"""The interface to the SMT solver Z3. It is imported only when a run needs it.

Operators that Z3 lacks or is slow at are uninterpreted functions. That lets it find more solutions than there are,
never fewer, so "unsatisfiable" can be trusted, and a solution is checked by evaluating it.
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import z3  # type: ignore[import-untyped]

from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.ir.domains import fits
from bpelc.compiler.ir.expressions import (
    TRUE,
    Const,
    Expr,
    Fresh,
    Location,
    Named,
    Op,
    Variable,
    and_,
    apply,
    const,
    eq,
    leaves,
    ne,
    op,
    operands_of,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.functions import domain_of, free_value, function_of, looked_up
from bpelc.compiler.ir.sample_values import sample_texts, spelt, text_fits
from bpelc.compiler.ir.values import is_numeral
from bpelc.compiler.records import cached_property

from .regular_languages import membership
from .solutions import Solution, decimal_inputs, divides, is_allowed, texts_in, with_readable_strings, with_sample_texts
from .string_lemmas import lemmas

# Z3's own measure of work, which unlike time gives the same answers on every machine. The time limit is a backstop.
_EFFORT = 2_000_000
_MILLISECONDS = 5000
_MOST_LEMMA_ROUNDS = 8
_ESCAPE = re.compile(r"\\u\{([0-9a-fA-F]+)\}")
_READABLE_TEXT = "[ -~]*"
_SURELY_NUMERAL = r"-?[0-9]+(\.[0-9]+)?"
_POSSIBLY_NUMERAL = r"\s*[+\-]?[0-9.]*[0-9][0-9.]*\s*"
_DIGITS_TRIED = (2, 6, 20, 70)
_INTERPRETED: dict[str, Any] = {
    "not": z3.Not, "and": z3.And, "or": z3.Or, "ite": z3.If,
    "==": lambda a, b: a == b, "<": lambda a, b: a < b,
    "+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b,
    "concat": z3.Concat, "contains": z3.Contains, "string-length": z3.Length,
    "starts-with": lambda text, start: z3.PrefixOf(start, text),
    "ends-with": lambda text, end: z3.SuffixOf(end, text),
}  # fmt: skip


def _real(term: Any) -> Any:
    return z3.ToReal(term) if z3.is_int(term) else term


def _floor(term: Any) -> Any:
    return term if z3.is_int(term) else z3.ToInt(term)


def _quotient(left: Any, right: Any) -> Any:
    return z3.If(right == 0, z3.RealVal(0), _real(left) / _real(right))


def _remainder(left: Any, right: Any) -> Any:
    """Returns XPath's `mod`, whose result has the sign of the dividend."""
    if z3.is_int(left) and z3.is_int(right):
        return z3.If(right == 0, left, z3.If(left >= 0, left % right, -((-left) % right)))
    quotient = _quotient(left, right)
    return left - right * z3.If(quotient >= 0, _floor(quotient), -_floor(-quotient))


def _text(value: Any) -> str:
    """Converts a string value of a Z3 model, which may come in pieces, to a Python string."""
    if z3.is_string_value(value):
        return _ESCAPE.sub(lambda match: chr(int(match.group(1), 16)), value.as_string())
    if value.decl().name() == "str.++":
        return "".join(map(_text, value.children()))
    if value.decl().name() == "str.power" and z3.is_int_value(value.arg(1)):
        return _text(value.arg(0)) * int(value.arg(1).as_long())
    raise UndecidedError


def _first_true(model: Any, tests: list[Any]) -> int:
    """Returns the position, counted from 1, of the first test that is true in the model, or 0 if none is."""
    for number, test in enumerate(tests, 1):
        truth = z3.Z3_get_bool_value(test.ctx_ref(), (value := model.eval(test, True)).as_ast())
        if truth == z3.Z3_L_UNDEF:
            raise UndecidedError(value)
        if truth == z3.Z3_L_TRUE:
            return number
    return 0


def _any_of(tests: list[Any]) -> Any:
    array = (z3.Ast * len(tests))(*(test.as_ast() for test in tests))
    return z3.BoolRef(z3.Z3_mk_or(tests[0].ctx_ref(), len(tests), array), tests[0].ctx)


def _has_string_operations(expressions: list[Expr]) -> bool:
    operations = (
        each
        for each in subexpressions(expressions)
        if isinstance(each, Op) and each.operator not in ("==", "ite") and not function_of(each)
    )
    return any(part.sort == "text" for each in operations for part in (each, *each.operands))


_INTERPRETED |= {"floor": _floor, "/": _quotient, "mod": _remainder}


def _substring(text: Any, start: Any, end: Any) -> Any:
    first = z3.If(_floor(start) < 1, 1, _floor(start))
    return z3.SubString(text, first - 1, _floor(end) - first)


def _after(text: Any, mark: Any) -> Any:
    rest = z3.SubString(text, z3.IndexOf(text, mark, 0) + z3.Length(mark), z3.Length(text))
    return z3.If(z3.Contains(text, mark), rest, z3.StringVal(""))


# Z3 is slow at these, so it gets their definitions only after it has proposed a false solution without them.
_DEFINED: dict[str, Any] = {
    "substring": _substring,
    "substring-after": _after,
    "substring-before": lambda text, mark: z3.SubString(text, 0, z3.IndexOf(text, mark, 0)),
}


class Solver:
    """Answers satisfiability questions about the IR's expressions.

    `integers`: the variables that hold only integers.
    `texts_are_tokens`: encode strings as integers. They can then only be compared, which Z3 does far faster.
    """

    def __init__(self, integers: frozenset[Variable], texts_are_tokens: bool = False) -> None:
        self._integers = integers
        self._tokens: dict[str, int] | None = {} if texts_are_tokens else None
        self._terms: dict[Expr, Any] = {}

    @cached_property
    def _of_tokens(self) -> "Solver":
        return Solver(self._integers, texts_are_tokens=True)

    def _term(self, expr: Expr) -> Any:
        if expr not in self._terms:
            self._terms[expr] = self._translate(expr)
        return self._terms[expr]

    def _translate(self, expr: Expr) -> Any:
        match expr:
            case Const(value=bool(value)):
                return z3.BoolVal(value)
            case Const(value=str(text)) if self._tokens is not None:
                return z3.IntVal(self._tokens.setdefault(text, len(self._tokens)))
            case Const(value=str(text)):
                return z3.StringVal("".join(c if " " <= c <= "~" and c != "\\" else f"\\u{{{ord(c):x}}}" for c in text))
            case Const(value=number):
                return z3.IntVal(number) if isinstance(number, int) else z3.RealVal(str(number))
            case Variable() | Location() | Fresh():
                is_integer = isinstance(expr, Fresh) and expr.domain is not None and expr.domain.kind == "integer"
                return z3.Const(f"x{len(self._terms)}", self._sort(expr, is_integer or expr in self._integers))
            case Named():
                return self._term(expr.body)
            case Op(operator="fits-pattern", operands=(subject, Const(value=str(pattern)))):
                return membership(self._term(subject), pattern)
            case Op() if function := function_of(expr):
                operands = [_real(self._term(operand)) for operand in expr.operands[1:]]
                domain = domain_of(expr)
                result = self._sort(expr, domain.kind == "integer" if domain else function.label.startswith("count"))
                name = function.encode("ascii", "replace").decode()
                return z3.Function(name, *(each.sort() for each in operands), result)(*operands)
            case Op():
                operands = [self._term(operand) for operand in expr.operands]
                if expr.operator in _INTERPRETED:
                    return _INTERPRETED[expr.operator](*operands)
                operands = [_real(operand) for operand in operands]
                return z3.Function(expr.operator, *(each.sort() for each in operands), self._sort(expr, False))(
                    *operands
                )
        raise AssertionError(expr)

    def _sort(self, expr: Expr, is_integer: bool) -> Any:
        if expr.sort == "number":
            return z3.IntSort() if is_integer else z3.RealSort()
        if expr.sort == "bool":
            return z3.BoolSort()
        return z3.StringSort() if self._tokens is None else z3.IntSort()

    def _background(self, formulas: Sequence[Expr], complete: bool = False) -> list[Any]:
        """Returns axioms for the inputs' types, for string operators, and for conversions between numbers and text.

        Patterns and lengths are slow. Where texts are only compared, it is only said which constants they exclude,
        unless the axioms are to be `complete`.
        """
        inside = list(subexpressions(formulas))
        facts = {each: fits(each, domain) for each in inside if (domain := domain_of(each))}
        if not complete and not _has_string_operations(list(formulas)):
            constants = texts_in(formulas)
            for each, fact in facts.items():
                if (domain := domain_of(each)) and _has_string_operations([fact]):
                    facts[each] = and_(*(ne(each, c) for c in constants if not text_fits(str(c.value), domain)))
        axioms = [self._term(fact) for fact in facts.values()]
        axioms += [self._term(lemma) for each in inside for lemma in lemmas(each)]
        inside = list(subexpressions([*formulas, *facts.values()]))
        if any(isinstance(each, Op) and each.operator in ("parse", "numeral", "format") for each in inside):
            texts = texts_in(inside)
            for text in (*sorted(texts, key=str), *(each for each in inside if operands_of(each, "format"))):
                axioms += [self._lemma("parse", (text,), "number"), self._lemma("numeral", (text,), "bool")]
            for each, fact in facts.items():
                if each.sort == "text" and _has_string_operations([fact]):
                    axioms += self._numeral_axioms(each)
        return axioms

    def _numeral_axioms(self, text: Expr) -> list[Any]:
        """Returns axioms that tie `numeral` to the characters of a text, so that its type can decide it."""
        term, numeral = self._term(text), self._term(op("numeral", (text,), "bool"))
        number, domain = self._term(op("parse", (text,), "number")), domain_of(text)
        return [
            z3.Implies(membership(term, _SURELY_NUMERAL), numeral),
            z3.If(numeral, membership(term, _POSSIBLY_NUMERAL), number == 0),
            *(
                z3.Implies(membership(term, f"[0-9]{{1,{digits}}}"), z3.And(number >= 0, number <= 10**digits - 1))
                for digits in {len(each) for each in (sample_texts(domain) if domain else ()) if each.isdigit()}
            ),
            z3.Implies(membership(term, "[0-9]+"), z3.And(number >= 0, z3.IsInt(number))),
        ]

    def _model(self, solver: Any, inputs: list[Expr], *assumptions: Any) -> Any:
        """Returns a model, or None if there is none. It tries to give finitely many digits to these decimal inputs."""
        for _ in range(_MOST_LEMMA_ROUNDS):
            if not self._check(solver, *assumptions):
                return None
            model = solver.model()
            values = {each: self._value(model, each) for each in inputs}
            if not (endless := [each for each, value in values.items() if not is_allowed(each, value)]):
                break
            solver.add(*(self._term(ne(each, values[each])) for each in endless))
            for digits in _DIGITS_TRIED:
                if solver.check(*assumptions, *(z3.IsInt(self._term(each) * 10**digits) for each in inputs)) == z3.sat:
                    return solver.model()
        return model

    def _lemma(self, operator: str, operands: tuple[Expr, ...], sort: Any) -> Any:
        return self._term(op(operator, operands, sort)) == self._term(apply(operator, *operands))

    def _session(self, given: Sequence[Expr], also_about: Sequence[Expr] = ()) -> Any:
        solver = z3.SimpleSolver()
        solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)
        solver.add(*map(self._term, given), *self._background([*given, *also_about]))
        return solver

    def _check(self, solver: Any, *assumptions: Any) -> bool:
        answer = solver.check(*assumptions)
        if answer == z3.unknown:
            raise UndecidedError
        return bool(answer == z3.sat)

    def _value(self, model: Any, expr: Expr) -> Const:
        value = model.eval(self._term(expr), model_completion=True)
        if expr.sort == "text":
            return const(_text(value))
        if z3.is_true(value) or z3.is_false(value):
            return const(z3.is_true(value))
        if z3.is_int_value(value) or z3.is_rational_value(value):
            return const(Fraction(value.as_string()))
        raise UndecidedError

    def implies(self, premise: Expr, conclusion: Expr) -> bool:
        """Tells whether Z3 can prove that the premise implies the conclusion."""
        try:
            return not self._check(self._session([premise, apply("not", conclusion)]))
        except UndecidedError:
            return False

    def always_possible(self, premise: Expr, goal: Expr) -> bool:
        """Tells whether Z3 can prove that in every state that meets the premise, some inputs meet the goal."""
        chosen = [leaf for leaf in leaves(goal) if isinstance(leaf, Fresh)]
        allowed = and_(goal, *(fits(each, each.domain) for each in chosen if each.domain))
        decimals = decimal_inputs([goal]) if divides([goal]) else []
        failed = z3.Not(z3.And(self._term(allowed), *(z3.IsInt(self._term(each) * 10**6) for each in decimals)))
        solver = z3.Solver()
        solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)
        solver.add(self._term(premise), z3.ForAll([self._term(each) for each in chosen], failed) if chosen else failed)
        return bool(solver.check() == z3.unsat)

    def combinations(
        self, given: Expr, subjects: Sequence[tuple[Expr, Sequence[Const]]], limit: int
    ) -> list[tuple[int, ...]] | None:
        """Enumerates the combinations of listed values that the subjects can have while `given` holds.

        In a combination, 1 stands for a subject's first value and 0 for none of them. The result is None if there are
        more than `limit` combinations, or if Z3 cannot tell.
        """
        if self._tokens is None and not _has_string_operations([given, *(subject for subject, _ in subjects)]):
            return self._of_tokens.combinations(given, subjects, limit)
        solver = self._session([given], [eq(subject, value) for subject, values in subjects for value in values])
        # Each subject has a test per value, and for none. Z3's Python layer is slow, so they are made only once.
        tests = [[self._term(eq(subject, value)) for value in values] for subject, values in subjects]
        # The limits are lower here: there are many such questions, and none is vital.
        solver.set(rlimit=_EFFORT // 20, timeout=_MILLISECONDS // 10)
        differs = [[z3.Or(each), *map(z3.Not, each)] for each in tests]
        found: list[tuple[int, ...]] = []
        asked = [given, *(subject for subject, _ in subjects)]
        decimals = decimal_inputs(asked) if divides(asked) else []
        try:
            while (model := self._model(solver, decimals)) is not None:
                if len(found) == limit:
                    return None
                found.append(tuple(_first_true(model, each) for each in tests))
                solver.add(_any_of([each[code] for each, code in zip(differs, found[-1], strict=True)]))
        except UndecidedError:
            return None
        return found

    def solve(self, conditions: Sequence[Expr]) -> Solution | list[int]:
        """Returns values that satisfy all conditions, or else the indices of an unsatisfiable core.

        Raises `UndecidedError` if it finds neither.
        """
        solver = self._session([], conditions)
        marks = [z3.Bool(f"condition{index}") for index in range(len(conditions))]
        solver.add(*(z3.Implies(mark, self._term(each)) for mark, each in zip(marks, conditions, strict=True)))
        goal, decimals = and_(*conditions), decimal_inputs(conditions)
        inside = list(subexpressions(conditions))
        for _ in range(_MOST_LEMMA_ROUNDS):
            if (model := self._model(solver, decimals, *marks)) is None:
                return self._core(solver, marks)
            values: Solution = {e: self._value(model, e) for e in inside if isinstance(e, Variable) or free_value(e)}
            for attempt in map(with_sample_texts, (values, values | self._numerals(model, inside))):
                if all(map(is_allowed, attempt, attempt.values())) and substitution(attempt)(goal) == TRUE:
                    return with_readable_strings(attempt, goal)
            if unfit := [each for each in values if each.sort == "text" and not is_allowed(each, values[each])]:
                solver.add(*self._background(conditions, complete=True))
                solver.add(*(self._term(ne(each, values[each])) for each in unfit))
                inside = list(
                    subexpressions([*conditions, *(fits(e, domain) for e in unfit if (domain := domain_of(e)))])
                )
                if found := self._readable_solution(solver, marks, unfit, values, goal):
                    return found
            for each in inside:  # Teach Z3 what the uninterpreted operators really give for these operands.
                if isinstance(each, Op) and each.operator in _DEFINED:
                    solver.add(self._term(each) == _DEFINED[each.operator](*map(self._term, each.operands)))
                elif isinstance(each, Op) and function_of(each):
                    if not looked_up(each):  # The model may have made up a document that is none.
                        solver.add(
                            self._lemma(each.operator, tuple(map(substitution(values), each.operands)), each.sort)
                        )
                elif isinstance(each, Op) and each.operator not in (*_INTERPRETED, "fits-pattern"):
                    operands = tuple(self._value(model, operand) for operand in each.operands)
                    solver.add(self._lemma(each.operator, operands, each.sort))
        raise UndecidedError

    def _readable_solution(
        self, solver: Any, marks: list[Any], texts: list[Expr], values: Solution, goal: Expr
    ) -> Solution | None:
        """Looks for a solution in which these texts are printable ASCII, for which all patterns are exact."""
        if solver.check(*marks, *(membership(self._term(each), _READABLE_TEXT) for each in texts)) != z3.sat:
            return None
        model = solver.model()
        found = {each: self._value(model, each) for each in values}
        return found if all(map(is_allowed, found, found.values())) and substitution(found)(goal) == TRUE else None

    def _numerals(self, model: Any, inside: list[Expr]) -> Solution:
        """Returns real numerals for the text inputs that the model's uninterpreted `parse` treats as numbers.

        An input that the model treats as no number, but whose text is one, gets another text.
        """
        numerals: Solution = {}
        for each in inside:
            if isinstance(each, Op) and each.operator in ("parse", "numeral") and free_value(text := each.operands[0]):
                if self._value(model, op("numeral", (text,), "bool")) == TRUE:
                    number = Fraction(self._value(model, op("parse", (text,), "number")).value)
                    numerals[text] = const(spelt(number, domain_of(text)))
                elif is_numeral(str(self._value(model, text).value)):
                    numerals[text] = const("text")
        return numerals

    def _core(self, solver: Any, marks: list[Any]) -> list[int]:
        named = {str(mark) for mark in solver.unsat_core()}
        core = [index for index, mark in enumerate(marks) if str(mark) in named]
        for index in core[::-1] if len(core) <= 30 else ():
            if solver.check(*(marks[other] for other in core if other != index)) == z3.unsat:
                core.remove(index)
        return core
