"""Learns a prefix-closed regular language with Angluin's L* algorithm, as AALpy implements it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from aalpy.base import SUL, Oracle
from aalpy.learning_algs import run_Lstar

from bpelc.compiler.passes.encodings.assumptions import Assumption
from bpelc.compiler.passes.encodings.decomposition import Letter

Word = tuple[Letter, ...]


class _Membership(SUL):  # type: ignore[misc]
    def __init__(self, is_member: Callable[[Word], bool]) -> None:
        super().__init__()
        self._is_member = is_member
        self._word: Word = ()
        self._inside = True

    def pre(self) -> None:
        self._word, self._inside = (), True

    def post(self) -> None:
        pass

    def step(self, letter: Letter | None) -> bool:
        self._word += (letter,) if letter else ()
        self._inside = self._inside and self._is_member(self._word)
        return self._inside


class _Equivalence(Oracle):  # type: ignore[misc]
    def __init__(
        self, alphabet: list[Letter], sul: SUL, find_counterexample: Callable[[Assumption], Word | None]
    ) -> None:
        super().__init__(alphabet, sul)
        self._find_counterexample = find_counterexample

    def find_cex(self, hypothesis: Any) -> Word | None:
        states, moves = [hypothesis.initial_state], []
        for state in states:  # The list grows.
            allowed = {letter: to for letter, to in state.transitions.items() if to.is_accepting}
            states += (each for each in dict.fromkeys(allowed.values()) if each not in states)
            moves.append({letter: states.index(to) for letter, to in allowed.items()})
        return self._find_counterexample(Assumption(moves))


def learn(
    alphabet: Sequence[Letter],
    is_member: Callable[[Word], bool],
    find_counterexample: Callable[[Assumption], Word | None],
) -> None:
    """Makes conjectures until no counterexample is found to one. The empty word must be a member."""
    if not alphabet:
        find_counterexample(Assumption([{}]))
        return
    membership = _Membership(cache(is_member))
    equivalence = _Equivalence(list(alphabet), membership, find_counterexample)
    run_Lstar(list(alphabet), membership, equivalence, "dfa", cache_and_non_det_check=False, print_level=0)
