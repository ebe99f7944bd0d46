"""Static analysis rules for the declarations and handlers of scopes."""

from collections.abc import Iterator

from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.reading.vocabulary import bpel_elements
from bpelc.compiler.syntax.names import BPEL, ORACLE, XSD, resolve

from .document import HANDLERS, Document, is_set, repeated


def check_scopes(document: Document) -> None:
    for extension in document.all("extension"):
        if is_set(extension, "mustUnderstand") and extension.get("namespace") != ORACLE:
            message = f"an engine that does not know '{extension.get('namespace')}' must refuse this process"
            document.report(9, message, extension, "warning")
    _declarations(document)
    _scopes(document)
    _catches(document)
    _compensation(document)


def _declarations(document: Document) -> None:
    for rule, tag, words in ((18, "partnerLink", "partner link"), (44, "correlationSet", "correlation set")):
        for duplicate in repeated(((each.parent, each.get("name")), each) for each in document.all(tag)):
            document.report(rule, f"the {words} '{duplicate.get('name')}' is declared twice", duplicate)
    for link in document.all("partnerLink"):
        if not link.get("myRole") and not link.get("partnerRole"):
            document.report(16, f"the partner link '{link.get('name')}' needs myRole, partnerRole or both", link)
        if link.get("initializePartnerRole") and not link.get("partnerRole"):
            document.report(17, "initializePartnerRole is for a partner link with a partnerRole", link)
        kind = document.defined("partnerLinkType", link.qname("partnerLinkType"))
        for role in filter(None, map(link.get, ("myRole", "partnerRole"))) if kind else ():
            if kind and role not in [each.get("name") for each in kind.all("role")]:
                document.report(10, f"the partner link type '{kind.get('name')}' has no role '{role}'", link)
    naming = {"variable": "name", "onEvent": "variable", "catch": "faultVariable", "forEach": "counterName"}
    for element in document.all(*naming):
        if "." in (name := element.get(naming[element.tag]) or ""):
            document.report(
                24, f"the name of the variable '{name}' must have no dot, which stands before a part", element
            )
    for variable in document.all("variable"):
        if sum(variable.get(each) is not None for each in ("messageType", "type", "element")) != 1:
            document.report(
                25, f"the variable '{variable.get('name')}' needs just one of messageType, type and element", variable
            )
    for each in document.all("correlationSet"):
        for text in (each.get("properties") or "").split():
            found = document.defined("property", resolve(text, each.node.nsmap))
            if found and not _is_simple(document, found):
                document.report(45, f"the property '{text}' needs a simple type to be part of a correlation set", each)


def _is_simple(document: Document, declaration: Element) -> bool:
    """Returns whether a property has a simple type. A type whose definition is missing counts as simple."""
    name = declaration.qname("type")
    definition = document.defined("type", name)
    return name not in (None, (XSD, "anyType")) and (definition is None or definition.tag == "simpleType")


def _enclosing(element: Element, *tags: str) -> Element | None:
    return next((each for each in element.ancestors() if each.tag in tags), None)


def _scopes(document: Document) -> None:
    scopes = document.all("scope")
    for scope in (each for each in scopes if is_set(each, "isolated") or is_set(each, "variableAccessSerializable")):
        if any(is_set(each, "isolated") or is_set(each, "variableAccessSerializable") for each in scope.ancestors()):
            document.report(91, "an isolated scope must not lie in another", scope)
    peers = ((each.get("name") and (_enclosing(each, "scope", "process"), each.get("name")), each) for each in scopes)
    for duplicate in repeated(peers):
        document.report(92, f"another scope directly inside the same one is named '{duplicate.get('name')}'", duplicate)
    for holder in document.all("forEach", "onEvent"):
        rule, own = (
            (86, document.event_variables(holder)) if holder.tag == "onEvent" else (76, {holder.get("counterName")})
        )
        for variable in (each for scope in holder.all("scope") for each in scope.within("variables", "variable")):
            if variable.get("name") in own:
                document.report(
                    rule, f"<{holder.tag}> has declared the variable '{variable.get('name')}' here", variable
                )
    for rule, tag, inner in (
        (80, "faultHandlers", ("catch", "catchAll")),
        (83, "eventHandlers", ("onEvent", "onAlarm")),
    ):
        for holder in (each for each in document.all(tag) if not each.all(*inner)):
            document.report(rule, f"<{tag}> needs at least one <{inner[0]}> or <{inner[1]}>", holder)


def _catches(document: Document) -> None:
    keyed = []
    for catch in document.all("catch"):
        fault, types = catch.qname("faultName"), [catch.qname(each) for each in ("faultMessageType", "faultElement")]
        keyed.append(((catch.parent, fault, *types), catch))
        if len(list(filter(None, types))) != bool(catch.get("faultVariable")):
            document.report(81, "a faultVariable goes with just one of faultMessageType and faultElement", catch)
        deciding = next((each for each in catch.ancestors() if each.get("exitOnStandardFault")), None)
        standard = fault is not None and fault.namespace == BPEL and fault.local != "joinFailure"
        if standard and deciding and is_set(deciding, "exitOnStandardFault"):
            message = f"{fault} never gets here, since exitOnStandardFault is set on line {deciding.position.line}"
            document.report(3, message, catch)
    for duplicate in repeated(keyed):
        document.report(93, "an earlier <catch> is for the same fault and the same type", duplicate)


def _directly_inside(scope: Element) -> Iterator[Element]:
    return (each for each in bpel_elements(scope) if _enclosing(each, "scope", "process", *HANDLERS) == scope)


def _compensation(document: Document) -> None:
    for handler in document.all("compensationHandler"):
        owner = handler.parent
        around = _enclosing(owner, "scope", "process", *HANDLERS) if owner else None
        if around and around.tag in HANDLERS:
            document.report(
                79, f"nothing can run this handler, since its scope is at the root of a <{around.tag}>", handler
            )
    for activity in document.all("compensateScope"):
        home = _enclosing(activity, *HANDLERS)
        scope = _enclosing(home, "scope", "process", "invoke") if home else None
        named = [e for e in _directly_inside(scope) if e.get("name") == activity.get("target")] if scope else []
        for target in (each for each in named if each.tag in ("scope", "invoke")):
            if not target.all("faultHandlers", "catch", "catchAll", "compensationHandler"):
                document.report(78, f"'{target.get('name')}' has neither a fault nor a compensation handler", activity)
