"""Reads the style sheets that a process calls, and reports those that cannot be used."""

from collections.abc import Iterator

from bpelc.compiler.diagnostics import Log, Position
from bpelc.compiler.reading.files.search_path import SearchPath
from bpelc.compiler.reading.imports import Imports
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.stylesheet import StylesheetProblem, stylesheet_call


def read_stylesheets(process: bpel.Process, imports: Imports, search: SearchPath, log: Log) -> None:
    """Fills `Interfaces.stylesheets` for each call that names its style sheet by a literal."""
    known = process.interfaces.stylesheets
    for uri, at in _named_stylesheets(process):
        if uri not in known:
            from .loader import load_stylesheet  # Most processes call no style sheet.

            known[uri] = load_stylesheet(uri, at.file, imports, search)
        if isinstance(problem := known[uri], StylesheetProblem):
            log.add(f"{problem.kind}-stylesheet", "warning", problem.message, at)
            if not problem.certain:
                log.assume(f"the style sheet '{uri}' was not read, so its result can be anything", at)


def _named_stylesheets(process: bpel.Process) -> Iterator[tuple[str, Position]]:
    for activity in bpel.descendants(process.scope):
        conditions = (source.condition for source in activity.sources if source.condition)
        terms = [(each.term, each.position) for each in (*bpel.expressions(activity), *conditions)]
        sides = (side for copy in bpel.copies(activity) for side in (copy.source, copy.target))
        terms += [(side.query, side.position) for side in sides if isinstance(side, bpel.Selection)]
        for term, at in terms:
            for part in xpath.subterms(term) if term else ():
                if isinstance(part, xpath.Call) and (call := stylesheet_call(part)) and call.uri is not None:
                    yield call.uri, at
