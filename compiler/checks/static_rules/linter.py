"""The linter: runs all the static analysis rules on a file, and collects their diagnostics."""

from collections.abc import Sequence

from bpelc.compiler.checks.control_dependencies import ControlGraph
from bpelc.compiler.checks.declarations import with_declarations
from bpelc.compiler.diagnostics import CompileError, Diagnostic, Log
from bpelc.compiler.platforms.job_files import read_deployment
from bpelc.compiler.platforms.oracle import OracleReader
from bpelc.compiler.reading.files.limits import allow_deep_nesting
from bpelc.compiler.reading.files.search_path import SearchPath
from bpelc.compiler.reading.imports import read_imports
from bpelc.compiler.reading.pnml import read_nets
from bpelc.compiler.reading.process import read_process, read_root
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.names import BPEL, BPEL_ABSTRACT

from .catalogue import OF_ABSTRACT_PROCESSES, OF_OLDER_DIALECTS, RULES
from .control_flow import check_order
from .copies import check_copies
from .definitions import check_definitions
from .document import Document
from .expressions import check_expressions
from .messages import check_messages
from .scopes import check_scopes

# The compiler's own diagnostic that each of these rules makes redundant, if both are at the same position.
_SUPERSEDES = {
    "SA00004": "unknown-language",
    "SA00009": "unknown-extension",
    "SA00010": "undeclared-partner-link",
    "SA00013": "import-type",
    "SA00088": "undeclared-correlation-set",
    **dict.fromkeys(("SA00002", "SA00014", "SA00018", "SA00022", "SA00044"), "duplicate-name"),
}


def lint_file(file: str, import_path: Sequence[str]) -> list[Diagnostic]:
    """Returns the diagnostics of the processes or nets that a path names, ordered by file and then by line."""
    allow_deep_nesting()
    log, found = Log(strict=True), list[Diagnostic]()
    try:
        deployment = read_deployment([file], import_path, log)
        for each in deployment.processes:
            found += _lint_process(each, deployment.search)
        for each in deployment.nets:
            read_nets(each, log)
    except CompileError as error:
        found += error.diagnostics
    return list(dict.fromkeys((*log.diagnostics, *found)))


def _lint_process(file: str, search: SearchPath) -> list[Diagnostic]:
    log = Log(strict=True)
    try:
        root = read_root(file)
        document = Document(root.unrecorded(), read_imports(root, log, search), log)
    except CompileError as error:
        return [*log.diagnostics, *error.diagnostics]
    for check in (check_definitions, check_scopes, check_messages, check_copies, check_expressions):
        check(document)
    fatal_errors: tuple[Diagnostic, ...] = ()
    try:
        process = with_declarations(read_process(root, document.imports.interfaces, log, OracleReader), log)
        graph = ControlGraph(process, log)
        graph.check_peer_order(process)
        check_order(process, graph, log)
    except CompileError as error:
        fatal_errors = error.diagnostics
    rules = {BPEL: RULES.keys(), BPEL_ABSTRACT: OF_ABSTRACT_PROCESSES}.get(root.namespace, OF_OLDER_DIALECTS)
    found = [_with_event_variable_rule(each, document) for each in (*log.diagnostics, *fatal_errors)]
    found = [each for each in found if each.code in rules or each.code not in RULES]
    superseded = {(_SUPERSEDES.get(each.code), each.position) for each in found}
    # What breaks a rule is often left unread too, and the rule says it better.
    broken = {each.position for each in found if each.code in RULES and each.severity == "error"}
    superseded |= {
        (each.code, each.position) for each in found if each.code.startswith("unread-") and each.position in broken
    }
    found = [each for each in found if (each.code, each.position) not in superseded]
    return sorted(found, key=lambda each: (each.position.file != file, each.position, each.code))


def _with_event_variable_rule(found: Diagnostic, document: Document) -> Diagnostic:
    """Turns an "undeclared variable" into SA00095 if an onEvent declares that variable for its own scope."""
    if found.code == "undeclared-variable" and document.root.namespace == BPEL:
        for event in document.all("onEvent"):
            for name in (
                each for each in document.event_variables(event) if found.message.startswith(f"the variable '{each}'")
            ):
                message = f"the variable '{name}' belongs to the <onEvent> on line {event.position.line} alone"
                return replace(found, code="SA00095", message=message)
    return found
