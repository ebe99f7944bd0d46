"""Works out what a style sheet can write for any source, by abstract interpretation of its templates.

Of the source, only the kind of the current node is followed. Whatever is not understood can write anything.
"""

from collections.abc import Callable, Sequence

from lxml import etree

from bpelc.compiler.syntax.schema import child_key

from . import content
from .content import ANY_TEXT, ANYTHING, NOTHING, Content, choice, optional, repeated, sequence
from .modules import Modules, name_of
from .patterns import CHILD_KINDS, KINDS, Kind, TemplateRules, mode_named, paths_in
from .tokens import expanded_name, fixed_value, string_literal, tokenize
from .vocabulary import XSL, instruction, is_extension, terminates

_DEEPEST = 200  # Levels of instructions, through all calls.
_SPACE = "{http://www.w3.org/XML/1998/namespace}space"
# These attributes of XSLT 2.0 change which templates there are, or what they match.
_NOT_FOLLOWED = ("use-when", "xpath-default-namespace", "use-character-maps")
_CHILDREN = (["node()"], ["*"], ["/*"], ["@*", "node()"], ["*", "@*"])


def result_content(modules: Modules) -> Content:
    """Returns what the style sheet can write into the root of its result."""
    hidden = any(
        instruction(node) == "namespace-alias" or any(each.removeprefix(XSL) in _NOT_FOLLOWED for each in node.attrib)
        for node in (*modules.roots, *modules.nodes())
    )
    if hidden or not modules.complete or modules.version >= "3":
        return content.ANY_CHILD_NODES
    # Few recursive templates write attributes. If one turns out to, the first guess was wrong.
    interpreter = _Interpreter(modules, content.ANY_CHILD_NODES)
    written = interpreter.applied("", "root", None)
    return _Interpreter(modules, ANYTHING).applied("", "root", None) if interpreter.recursive_attributes else written


class _Interpreter:
    """Interprets the templates. `recursion` is what a template is taken to write where it is used inside itself."""

    def __init__(self, modules: Modules, recursion: Content) -> None:
        self._modules, self._rules, self._recursion = modules, TemplateRules(modules), recursion
        self._known: dict[object, Content | None] = {}
        self._recursive: set[object] = set()
        self._depth = 0

    @property
    def recursive_attributes(self) -> bool:
        """Whether a template that is used inside itself can write an attribute."""
        return any((self._known[key] or ANYTHING).attributes for key in self._recursive)

    def _once(self, key: object, compute: Callable[[], Content]) -> Content:
        if key not in self._known:
            self._known[key] = None
            self._known[key] = compute()
        if (known := self._known[key]) is None:
            self._recursive.add(key)
        return known or self._recursion

    def applied(self, mode: str, kind: Kind, key: str | None, outermost: bool = False) -> Content:
        """Returns what is written when the templates of a mode are applied to one node."""
        templates, built_in = self._rules.candidates(mode, kind, key, outermost)
        branches = [self._called(each, (kind,)) for each in templates]
        return choice([*branches, self._built_in(mode, kind)] if built_in else branches)

    def _called(self, holder: etree._Element, kinds: Sequence[Kind]) -> Content:
        return self._once((holder, *kinds), lambda: self._body(holder, kinds))

    def _built_in(self, mode: str, kind: Kind) -> Content:
        if kind == "root":
            return self.applied(mode, "element", None, outermost=True)
        if kind != "element":
            return NOTHING if kind == "comment" else ANY_TEXT
        # The rule descends until it meets nodes that have templates. If all elements have one, it stops at them.
        rules = ((each, self._rules.candidates(mode, each, None)[0]) for each in CHILD_KINDS)
        below = (self._called(template, (each,)) for each, templates in rules for template in templates)
        return self._once(mode, lambda: repeated(choice([ANY_TEXT, *below])))

    def _body(self, holder: etree._Element, kinds: Sequence[Kind]) -> Content:
        if self._depth >= _DEEPEST:
            return ANYTHING
        self._depth += 1
        written = _literal_text(holder.text, holder)
        for node in holder:
            written = sequence(sequence(written, self._instruction(node, kinds)), _literal_text(node.tail, holder))
        self._depth -= 1
        return written

    def _instruction(self, node: etree._Element, kinds: Sequence[Kind]) -> Content:
        if is_extension(node) or node.get("disable-output-escaping") == "yes":
            return ANYTHING
        match instruction(node):
            case None:
                written = _attribute_sets(node.get(f"{XSL}use-attribute-sets"))
                for name, value in node.items():
                    if not name.startswith(XSL):
                        written = sequence(written, content.node(f"@{name}", content.text(fixed_value(value))))
                return content.node(str(node.tag), sequence(written, self._body(node, kinds)))
            case "element":
                inside = sequence(_attribute_sets(node.get("use-attribute-sets")), self._body(node, kinds))
                return content.node(_written_name(node, default=True) or content.ANY_ELEMENT, inside)
            case "attribute":
                inside = self._body(node, kinds)
                known = not inside.children and "select" not in node.attrib and "separator" not in node.attrib
                return content.node(f"@{_written_name(node) or '*'}", inside if known else ANY_TEXT)
            case "text":
                return content.text(node.text or "")
            case "value-of":
                chosen = self._selected(node)
                return ANY_TEXT if chosen is None or chosen.children else Content(texts=chosen.texts)
            case "number":
                return ANY_TEXT
            case "comment" | "processing-instruction":
                return content.COMMENT
            case "if":
                return optional(self._body(node, kinds))
            case "choose":
                branches = [self._body(each, kinds) for each in node if not _always_terminates(each)] or [NOTHING]
                return choice(branches if node.find(f"{XSL}otherwise") is not None else [*branches, NOTHING])
            case "for-each":
                paths = paths_in(node.get("select", ""), node)
                return repeated(self._body(node, [each for each in KINDS if any(each in p.kinds for p in paths)]))
            case "call-template":
                template = self._modules.declaration(name_of(node), "template")
                return ANYTHING if template is None else self._called(template, kinds)
            case "apply-templates":
                return self._apply_templates(node, kinds)
            case "copy":
                return choice([self._copy(node, kind) for kind in kinds])
            case "copy-of":
                return self._selected(node) or _copies(node)
            case "variable" | "param" | "sort" | "message" | "fallback":
                return NOTHING
            case _:
                return ANYTHING

    def _apply_templates(self, node: etree._Element, kinds: Sequence[Kind]) -> Content:
        if (mode := mode_named(node.get("mode", ""), node)) is None:
            return ANYTHING
        select = node.get("select", "node()")
        if list(kinds) == ["root"] and sorted("".join(select.split()).split("|")) in _CHILDREN:
            return self.applied(mode, "element", None, outermost=True)  # The source is one element.
        paths = paths_in(select, node)
        written = [(kind, self.applied(mode, kind, path.key)) for path in paths for kind in path.kinds]
        if not all(path.plain for path in paths) or node.find(f"{XSL}sort") is not None:
            return repeated(choice([each for _, each in written]))
        # In document order, an element's attributes come before its children.
        attributes = choice([NOTHING, *(each for kind, each in written if kind == "attribute")])
        children = choice([NOTHING, *(each for kind, each in written if kind != "attribute")])
        ordered = not any("root" in path.kinds for path in paths)
        return sequence(repeated(attributes), repeated(children)) if ordered else ANYTHING

    def _copy(self, node: etree._Element, kind: Kind) -> Content:
        match kind:
            case "root":
                return self._called(node, (kind,))
            case "element":
                return content.node(content.ANY_ELEMENT, self._called(node, (kind,)))
            case "attribute":
                return content.ANY_ATTRIBUTES
            case "text":
                return ANY_TEXT
            case "comment":
                return content.COMMENT

    def _selected(self, node: etree._Element) -> Content | None:
        """Returns the value of a node's `select` if that is a quoted string, or a variable whose value is known."""
        tokens = tokenize(node.get("select", ""))
        if (literal := string_literal(tokens)) is not None:
            return content.text(literal)
        if not tokens or len(tokens) > 1 or not isinstance(name := tokens[0], str) or not name.startswith("$"):
            return None
        variable = self._modules.binding(name[1:], node)
        if variable is None or instruction(variable) != "variable" or "as" in variable.attrib:
            return None
        if "select" in variable.attrib:
            literal = string_literal(tokenize(variable.get("select", "")))
            return None if literal is None else content.text(literal)
        value = self._called(variable, KINDS)
        return ANYTHING if value.attributes else value


def _always_terminates(branch: etree._Element) -> bool:
    return any(terminates(each) and each.get("terminate") == "yes" for each in branch)


def _literal_text(text: str | None, holder: etree._Element) -> Content:
    """Returns the text in a template. White space alone is dropped unless it is to be kept (XSLT 1.0, 3.4)."""
    if not text:
        return NOTHING
    if text.strip(" \t\r\n"):
        return content.text(text)
    spaces = (each.get(_SPACE) for each in (holder, *holder.iterancestors()))
    return ANY_TEXT if next(filter(None, spaces), None) == "preserve" else NOTHING


def _attribute_sets(names: str | None) -> Content:
    return content.ANY_ATTRIBUTES if names else NOTHING


def _written_name(node: etree._Element, default: bool = False) -> str | None:
    """Returns the key of what an `xsl:element` or `xsl:attribute` writes, or None if that is computed."""
    name = fixed_value(node.get("name", ""))
    if name is None or "namespace" not in node.attrib:
        return name and expanded_name(name, node, default)
    namespace = fixed_value(node.get("namespace", ""))
    return None if namespace is None else child_key(namespace, name.strip().rpartition(":")[2])


def _copies(node: etree._Element) -> Content:
    """Returns what an `xsl:copy-of` of nodes from the source can write."""
    kinds = {kind for path in paths_in(node.get("select", ""), node) for kind in path.kinds}
    if kinds == {"attribute"}:
        return content.ANY_ATTRIBUTES
    return ANY_TEXT if kinds == {"text"} else ANYTHING if "attribute" in kinds else content.ANY_CHILD_NODES
