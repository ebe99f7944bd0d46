"""Random XPath expressions and copies over random documents, with what lxml makes of them.

    case = random_case(seed)
    case.schema, case.body, case.k  # The XSD, and the parts of a valid request: an element and a number.
    case.literal                  # Another valid document, which the variable `fixed` starts with.
    case.pins                     # Expressions on the request, each with its value.
    case.copies, case.fails       # Pairs of a from-spec and a to-spec, and whether the last one selects no single node.
    case.reads                    # Expressions, each with its value after the copies.

libxml2 departs from XPath 1.0 where it turns a fraction into text, or text such as `-` or `1e3` into a number. So only
whole numbers become text inside an expression, and no computed text becomes a number. No divisor is a negative zero.
"""

import math
import random
from copy import deepcopy
from dataclasses import dataclass
from decimal import Decimal

from lxml import etree
from schemas import FOREIGN, NAMESPACE, RandomSchema, random_schema, schema_text

PREFIXES = {"t": NAMESPACE, "f": FOREIGN, "xsi": "http://www.w3.org/2001/XMLSchema-instance"}

# What random schemas seldom have: long lists of records, lists in lists, and one name at several depths.
ORDERS = schema_text("""
<element name="root"><complexType><sequence>
  <element name="id" type="int"/>
  <element name="note" type="string" minOccurs="0"/>
  <element name="line" minOccurs="0" maxOccurs="unbounded"><complexType><sequence>
    <element name="id" type="int"/>
    <element name="price" type="decimal" minOccurs="0"/>
    <element name="tag" type="string" minOccurs="0" maxOccurs="unbounded"/>
    <element name="note" type="string" minOccurs="0"/>
  </sequence><attribute name="kind" type="string"/><attribute name="n" type="int" use="required"/></complexType></element>
  <element name="tag" type="string" maxOccurs="unbounded"/>
</sequence><attribute name="kind" type="string"/></complexType></element>""")


def orders(chance):
    words, numbers = ["", "a", "b", "b c", "2"], ["1", "2", "3", "-1"]

    def add(parent, name, texts, counts=(1,)):
        for _ in range(chance.choice(counts)):
            etree.SubElement(parent, f"{{{NAMESPACE}}}{name}").text = chance.choice(texts) or None

    def write(root):
        add(root, "id", numbers)
        add(root, "note", words, (0, 1))
        add(root, "line", [""], (0, 1, 2, 3, 4, 6))
        for line in root.findall("{*}line"):
            line.set("n", chance.choice(numbers))
            add(line, "id", numbers)
            add(line, "price", ["0.1", "0.2", "1.5", "2"], (0, 1, 1))
            add(line, "tag", words, (0, 1, 2, 4))
            add(line, "note", words, (0, 1))
        add(root, "tag", words, (1, 2, 3, 5))
        for node in (root, *root.findall("{*}line")):
            node.attrib.update({"kind": chance.choice(words)} if chance.random() < 0.6 else {})

    return RandomSchema(ORDERS, etree.XMLSchema(etree.fromstring(ORDERS)), write)


def as_text(value):
    """XPath's `string` of a number, a boolean or a string (section 4.2)."""
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool) else str(value)
    if not math.isfinite(value):
        return {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}[repr(value)]
    return format(Decimal(repr(value + 0.0)).normalize(), "f")


def has_value(expression, value):
    """Returns a condition that the expression has this value. A sum of fractions may be rounded in any way."""
    if isinstance(value, bool):
        return f"({expression})" if value else f"not({expression})"
    if isinstance(value, str):
        return f"{expression} = '{value}'"
    if not math.isfinite(value):
        return f"string({expression}) = '{as_text(value)}'"
    if value == int(value):
        return f"{expression} = {as_text(value)}"
    return f"{expression} > {value - 0.001:.4f} and {expression} < {value + 0.001:.4f}"


class Reference:
    """The variables of a process, on which lxml evaluates expressions and copies."""

    def __init__(self, body, k, literal):
        self.variables = {"in.body": deepcopy(body), "in.k": float(k), "fixed": deepcopy(literal)}
        self._holder = etree.Element("variables")
        self._holder.extend(each for each in self.variables.values() if not isinstance(each, float))

    def value(self, expression, context=None):
        node = self._holder if context is None else context
        return node.xpath(expression, namespaces=PREFIXES, **self.variables)

    def copy(self, source, target):
        """Returns False for a selectionFailure (WS-BPEL, sections 8.4.1 and 8.4.2)."""
        value, targets = self.value(source), self.value(target)
        values = value if isinstance(value, list) else [as_text(value)]
        if len(values) != 1 or len(targets) != 1:
            return False
        value, node = values[0], targets[0]
        if isinstance(node, str):
            node.getparent().set(node.attrname, value if isinstance(value, str) else value.xpath("string()"))
        elif isinstance(value, str):
            node[:], node.text = [], value or None
        else:
            value = deepcopy(value)
            node.attrib.clear()
            node.attrib.update(value.attrib)
            node[:], node.text = list(value), value.text
        return True


def request(body, k):
    wrapper = etree.Element("message")
    etree.SubElement(wrapper, "body").append(deepcopy(body))
    etree.SubElement(wrapper, "k").text = str(k)
    return wrapper


@dataclass
class Case:
    schema: RandomSchema
    body: etree._Element
    k: int
    literal: etree._Element
    pins: list
    copies: list
    fails: bool
    reads: list

    def __str__(self):
        lines = [f"{name}: {etree.tostring(getattr(self, name), encoding='unicode')}" for name in ("body", "literal")]
        lines += [f"k: {self.k}", *(f"given {each} is {value!r}" for each, value in self.pins)]
        lines += [f"copy {source} to {target}" for source, target in self.copies] + ["which fails"] * self.fails
        return "\n".join([*lines, *(f"then {each} is {value!r}" for each, value in self.reads)])


def random_case(seed):
    chance = random.Random(seed)
    schema = orders(chance) if seed % 2 else random_schema(seed)
    body, literal, *others = schema.documents(6)
    k = chance.choice([0, 1, 1, 2, 2, 3, 3, 4, 5])
    reference = Reference(body, k, literal)
    write = _Expressions(chance, [body, literal, *others], ["$in.body"])

    def observed(number):
        return [(each, reference.value(each)) for each in (write.scalar() for _ in range(number))]

    pins = [("$in.k", float(k)), *observed(chance.randint(0, 2))]
    write.roots = chance.choice([["$in.body"], ["$in.body"], ["$in.body", "$fixed"], ["$fixed"]])
    copies, fails = [], False
    for _ in range(chance.choice([0, 0, 1, 1, 2])):
        tries = [write.copy() for _ in range(chance.choice([1, 30, 30]))]
        single = (each for each in tries if all(_is_single(reference.value(side)) for side in each))
        copies.append(next(single, tries[0]))
        write.favoured = write.chains[copies[-1][1]]
        if fails := not reference.copy(*copies[-1]):
            break
    return Case(schema, body, k, literal, pins, copies, fails, [] if fails else observed(chance.randint(1, 3)))


def _is_single(value):
    return not isinstance(value, list) or len(value) == 1


def _spelt(key):
    name = etree.QName(key.lstrip("@"))
    prefix = next((f"{each}:" for each, namespace in PREFIXES.items() if namespace == name.namespace), "")
    return "@" * key.startswith("@") + prefix + name.localname


class _Expressions:
    """Writes expressions about the nodes that some documents have. A chain is the keys on the way to such a node.

    Only `*` and `//` lead to what a schema's wildcard holds, since a path that names it is assumed to select a number.
    """

    def __init__(self, chance, documents, roots):
        self.chance, self.roots = chance, roots
        self.texts, self.chains, self.favoured = {}, {}, None
        for each in documents:
            self._collect(each, ())
        self.texts = self.texts or {("missing",): [""]}

    def _collect(self, node, chain):
        for name, text in node.attrib.items():
            if FOREIGN not in name and not name.endswith("}type"):
                self.texts.setdefault((*chain, f"@{name}"), []).append(text)
        for child in (each for each in node if FOREIGN not in each.tag):
            self.texts.setdefault((*chain, child.tag), []).append(child.text or "")
            self._collect(child, (*chain, child.tag))

    def _pick(self, *options):
        """Calls one of some functions."""
        return self.chance.choice(options)()

    def _sometimes(self, probability):
        return self.chance.random() < probability

    def _below(self, above):
        return [each for each in self.texts if each[: len(above)] == above and each != above]

    def _chain(self):
        """Chooses a chain, mostly that of a leaf, and often one near that of the last expression or copy."""
        near = [each for each in self.texts if self.favoured and each[:1] == self.favoured[:1]]
        options = [self.favoured] if near and self._sometimes(0.4) else near if near and self._sometimes(0.7) else []
        options = options or list(self.texts)
        leaves = [each for each in options if not self._below(each)]
        chain = self.chance.choice(leaves if leaves and self._sometimes(0.8) else options)
        self.favoured = self.favoured or chain
        return chain

    def _name_test(self, key):
        name, mark = etree.QName(key.lstrip("@")).localname, "@" * key.startswith("@")
        if self._sometimes(0.85):
            return _spelt(key)
        wrong = mark + name if ":" in _spelt(key) else f"{mark}t:{name}"
        by_name = f"{mark}*[local-name() = '{name}']"
        return self.chance.choice([f"{mark}*", f"{mark}*", f"{mark}t:*", by_name, by_name, wrong])

    def _steps(self, chain, start=0, depth=1, indexed=0.35):
        text = ""
        if self._sometimes(0.12):
            text, start = "/", self.chance.randrange(start, len(chain))
        for end in range(start + 1, len(chain) + 1):
            text += "/" + self._name_test(chain[end - 1])
            for probability in () if chain[end - 1].startswith("@") else (indexed, 0.06):
                text += f"[{self._predicate(chain[:end], depth)}]" if self._sometimes(probability) else ""
        return text

    def _predicate(self, chain, depth):
        choose = self.chance.choice
        if self._sometimes(0.55):
            positions = ["1", "1", "2", "2", "3", "4", "0", "$in.k", "$in.k", "$in.k + 1", "last()", "last() - 1"]
            return choose([*positions, "position() = $in.k", "position() > 1", "position() < last()", "position() < 3"])
        inner = choose([chain, *self._below(chain)]) if depth else chain
        path = "." if inner == chain else ("." + self._steps(inner, len(chain), 0, 0.15)).replace("./", "", 1)
        path = f"./{path}" if path.startswith("/") else path
        return self._pick(
            lambda: f"{path} {self._operator()} {self._constant(inner)}",
            lambda: f"{path} = {self._constant(inner)}",
            lambda: f"{path} = {self._constant(inner)}",
            lambda: choose([path, f"not({path})", f"count({path}) > 1", f"{path} = $in.k"]),
            lambda: f"{path} = {self.path(depth=0) if depth else 1}",
            lambda: f"contains({path}, 'b') or position() = 2",
        )

    def _operator(self):
        return self.chance.choice(["=", "=", "!=", "<", ">", "<=", ">="])

    def _constant(self, chain):
        text = self.chance.choice(self.texts[chain])
        return text if text.lstrip("-").replace(".", "", 1).isdigit() and self._sometimes(0.7) else f"'{text}'"

    def path(self, chain=None, depth=1, indexed=0.35):
        chain = chain or self._chain()
        text = self.chance.choice(self.roots) + self._steps(chain, 0, depth, indexed)
        self.chains[text] = chain
        return text

    def nodes(self, chain=None):
        chain = chain or self._chain()
        path = self.path(chain)
        if self._sometimes(0.75):
            return path
        root = path.partition("/")[0]
        return self._pick(
            lambda: f"{path}/text()",
            lambda: f"{path}/text()",
            lambda: f"({path})[{self._predicate(chain, 0)}]",
            lambda: f"({path} | {root}{self._steps(self._chain())})",
            lambda: f"{path}/{self.chance.choice(['..', 'following-sibling::*', 'node()', 'self::*'])}",
        )

    def number(self, depth=1):
        if depth and self._sometimes(0.25):
            left, right = self.number(0), self.number(0)
            return self._pick(
                lambda: f"({left} {self.chance.choice(['+', '-', '*', 'mod'])} {right})",
                lambda: f"({left} div ({right} + 0))",
                lambda: f"{self.chance.choice(['floor', 'ceiling', 'round'])}({left})",
            )
        return self._pick(
            *[lambda: f"count({self.nodes()})"] * 3,
            lambda: f"sum({self.nodes()})",
            lambda: f"number({self.nodes()})",
            lambda: f"string-length({self.nodes()})",
            *[lambda: self.chance.choice(["0", "2", "-1.5", "(0.1 + 0.2)", "$in.k", "(0 div 0)"])] * (not depth),
        )

    def string(self):
        if self._sometimes(0.7):
            return f"{self.chance.choice(['string'] * 5 + ['local-name', 'namespace-uri'])}({self.nodes()})"
        return self._pick(
            lambda: f"concat({self.nodes()}, '-', count({self.nodes()}))",
            lambda: f"substring({self.nodes()}, {self.chance.choice(['2', '0, 2', '1.5, 1', '$in.k', '0 div 0'])})",
            lambda: f"substring-{self.chance.choice(['before', 'after'])}({self.nodes()}, ' ')",
            lambda: f"normalize-space({self.nodes()})",
            lambda: f"translate({self.nodes()}, 'ab', 'A')",
        )

    def boolean(self):
        chain = self._chain()
        nodes = self.nodes(chain)
        return self._pick(
            *[lambda: f"{nodes} {self._operator()} {self._constant(chain)}"] * 3,
            lambda: f"{nodes} {self._operator()} {self.nodes(chain if self._sometimes(0.5) else None)}",
            lambda: f"{nodes} {self._operator()} {self.chance.choice(['true()', 'false()', '$in.k'])}",
            lambda: f"boolean({nodes})",
            lambda: f"{self.chance.choice(['contains', 'starts-with'])}({nodes}, '{self.texts[chain][0][:1]}')",
        )

    def scalar(self):
        return self._pick(self.number, self.string, self.boolean)

    def copy(self):
        """Returns a from-spec and a to-spec. Most copies keep to the type of the target."""
        chain = self.chance.choice(list(self.texts))
        target = self.path(chain, indexed=0.6)
        source = self._pick(
            *[lambda: self.path(chain, indexed=0.6)] * 3,
            *[lambda: f"'{self.chance.choice(self.texts[chain])}'"] * 2 * (not self._below(chain)),
            lambda: self._pick(self.nodes, self.string, lambda: "$in.k"),
        )
        return source, target
