"""Finds the style sheet that a URI names, and puts together what is known of it."""

import os
import re

from bpelc.compiler.diagnostics import CompileError
from bpelc.compiler.reading.files.access import find_file, folder_of, is_folder
from bpelc.compiler.reading.files.search_path import SearchPath
from bpelc.compiler.reading.imports import Imports
from bpelc.compiler.syntax.stylesheet import Stylesheet, StylesheetProblem

from .content import root_of
from .failures import may_fail
from .modules import INVALID, Modules
from .processor import Processor
from .result_shape import result_content

_PLAIN_NAME = re.compile(r"[^/\\:$?#{}][^:$?#{}]*")  # It has no scheme, and no placeholder that a build fills in.


def load_stylesheet(uri: str, process: str, imports: Imports, search: SearchPath) -> Stylesheet | StylesheetProblem:
    """Returns the style sheet that the process in the file `process` names by this URI, or what is wrong with it."""
    if (file := _locate(uri, process, search)) is None:
        if _is_certainly_missing(uri, process, imports):
            message = f"the style sheet '{uri}' is not in the project, so the call raises xsltStylesheetNotFound"
            return StylesheetProblem("missing", message, certain=True)
        message = f"the style sheet '{uri}' was not found (see --import-path), so its result is not known"
        return StylesheetProblem("missing", message, certain=False)
    files = (process, file, *(root.file for root, _ in imports.documents))
    project = (*map(folder_of, files), *search.folders, *(path for _, path in search.mapping))
    try:
        modules = Modules(file, search, project)
    except CompileError as error:
        cause = error.diagnostics[0]
        certain = cause.code == INVALID or (cause.code == "not-xml" and "external entities" not in cause.message)
        message = f"the style sheet '{uri}' cannot be used: {cause.position}: {cause.message}"
        return StylesheetProblem("invalid", message, certain)
    content, text_output = result_content(modules), modules.method == "text"
    root, shape, one_root = (None, None, False) if text_output else root_of(content)
    fails = content.misplaces_attribute or bool(content.attributes) or may_fail(modules)
    return Stylesheet(root, shape, one_root, text_output, fails, modules.digest, Processor.of(modules))


def _locate(uri: str, process: str, search: SearchPath) -> str | None:
    if found := search.locate(process, uri):
        return found
    if uri.lower().startswith("urn:"):  # Engines take the end of `urn:stylesheets:a.xsl` as the name of a file.
        return search.locate(process, uri.rpartition(":")[2])
    composite = find_file(folder_of(process), "../composite.xml")  # A name can also start at the root of a composite.
    return search.locate(composite, uri) if composite else None


def _is_certainly_missing(uri: str, process: str, imports: Imports) -> bool:
    """Tells whether the place that the URI names is among the files at hand, and these seem to be the whole project."""
    if not _PLAIN_NAME.fullmatch(uri) or imports.missing or not imports.documents:
        return False
    path = os.path.normpath(uri.replace("\\", "/"))
    folder = os.path.normpath(os.path.join(folder_of(process), os.path.dirname(path)))
    return not path.startswith("..") or is_folder(folder)
