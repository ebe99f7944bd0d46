"""Random XML Schemas, each with random documents that are valid by it.

    case = random_schema(seed)
    case.text, case.root          # The XSD, and the root's name as `{namespace}local`.
    case.documents(5)             # lxml elements that libxml2 has validated.
    case.validator                # The lxml.etree.XMLSchema.
    shape_of(case.text, tmp_path) # What the compiler makes of the root element.

The target namespace is `NAMESPACE`, and the root is `root` in it. What wildcards hold is in `FOREIGN`.
"""

import random
from dataclasses import dataclass
from itertools import count

from lxml import etree

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.reading.files.limits import allow_deep_nesting
from bpelc.compiler.reading.files.search_path import SearchPath
from bpelc.compiler.reading.files.xml import read_xml
from bpelc.compiler.reading.imports import read_imports
from bpelc.compiler.syntax.names import BPEL, XSD, QName
from bpelc.compiler.syntax.schema import XSI

NAMESPACE, FOREIGN = "urn:t", "urn:foreign"
ROOT = f"{{{NAMESPACE}}}root"


def restriction(base, **facets):
    """Returns the content of a simpleType. A facet whose value is a list is repeated."""
    pairs = [(name, each) for name, value in facets.items() for each in (value if isinstance(value, list) else [value])]
    return (
        f'<restriction base="{base}">' + "".join(f'<{name} value="{each}"/>' for name, each in pairs) + "</restriction>"
    )


# The content of a simpleType, and valid texts in canonical form.
SIMPLE_TYPES = [
    (restriction("string"), ["", "a", "b c", "7"]),
    (restriction("int"), ["0", "1", "-3", "12"]),
    (restriction("decimal"), ["0", "1.5", "-2.25"]),
    (restriction("double"), ["0", "2.5", "NaN"]),
    (restriction("boolean"), ["true", "false"]),
    (restriction("token", minLength=1), ["a", "b c"]),
    (restriction("NCName"), ["a", "b-1"]),
    (restriction("date"), ["2024-02-29", "1999-12-31Z"]),
    (restriction("dateTime"), ["2001-10-26T21:32:52+02:00"]),
    (restriction("duration"), ["P1Y", "-PT1.5S"]),
    (restriction("base64Binary", minLength=1, maxLength=4), ["QQ==", "QUJDRA=="]),
    (restriction("hexBinary", length=2), ["0aFF"]),
    (restriction("string", enumeration=["a", "b", ""]), ["a", "b", ""]),
    (restriction("string", length=3), ["abc", "123"]),
    (restriction("string", pattern=r"[A-Z]{2}-\d+", maxLength=6), ["AB-1", "ZZ-123"]),
    (restriction("string", pattern=["x+", "[a-f-[b]]y?"]), ["xx", "ay", "c"]),
    (restriction("integer", minExclusive=3, maxInclusive=9), ["4", "9"]),
    (restriction("integer", pattern=r"\d{3}"), ["007", "123"]),
    (restriction("decimal", totalDigits=3, fractionDigits=1), ["99.9", "-999", "0.5"]),
    (restriction("decimal", minExclusive=0, maxExclusive=1), ["0.5", "0.125"]),
    ('<list itemType="byte"/>', ["", "1", "1 -2 3"]),
    ('<union memberTypes="unsignedByte date"/>', ["255", "2020-01-01"]),
]
_OCCURS = [(1, 1)] * 6 + [(0, 1)] * 3 + [(0, None), (1, None), (2, 3), (0, 2)]
# libxml2 refuses some valid content of groups and wildcards that have other numbers than these.
_GROUP_OCCURS = [(1, 1)] * 12 + [(0, 1)] * 3 + [(0, None), (1, None)]


def schema_text(body, attributes='elementFormDefault="qualified"'):
    return f'<schema xmlns="{XSD}" xmlns:t="{NAMESPACE}" targetNamespace="{NAMESPACE}" {attributes}>{body}</schema>'


def interfaces_of(file, folder):
    """Returns what a process in the folder gets by importing the schema file."""
    allow_deep_nesting()
    process = folder / "importer.bpel"
    process.write_text(f'<process xmlns="{BPEL}"><import location="{file}" importType="{XSD}"/></process>')
    return read_imports(read_xml(str(process)), Log(), SearchPath()).interfaces


def shape_of(text, folder):
    (folder / "main.xsd").write_text(text, encoding="utf-8")
    return interfaces_of("main.xsd", folder).elements[QName(NAMESPACE, "root")]


@dataclass
class RandomSchema:
    text: str
    validator: etree.XMLSchema
    _write: object
    root: str = ROOT

    def documents(self, number):
        """Returns further random documents."""
        made = []
        for _ in range(20 * number):
            self._write(node := etree.Element(self.root, nsmap={"t": NAMESPACE, "xsi": XSI}))
            made += [node] * self.validator.validate(node)
            if len(made) == number:
                return made
        raise AssertionError(self.validator.error_log)


def random_schema(seed):
    generator = _Generator(random.Random(seed))
    while True:
        text, write = generator.schema()
        try:
            return RandomSchema(text, etree.XMLSchema(etree.fromstring(text)), write)
        except etree.XMLSchemaParseError as error:
            if "not determinist" not in str(error):
                raise


def _in_turn(writers):
    def write(node):
        for each in writers:
            each(node)

    return write


class _Generator:
    """Each method returns a piece of XSD, and a function that adds valid content for it to an element."""

    def __init__(self, chance):
        self.chance = chance

    def schema(self):
        self.globals, self.names = [], count()
        self.forms = {kind: self.chance.choice(["qualified", "unqualified"]) for kind in ("element", "attribute")}
        name, write = self.complex_type(3)
        body = f'<element name="root" type="t:{name}"/>' + "".join(self.globals)
        return schema_text(body, " ".join(f'{kind}FormDefault="{form}"' for kind, form in self.forms.items())), write

    def name(self, start):
        return f"{start}{next(self.names)}"

    def sometimes(self, probability):
        return self.chance.random() < probability

    def local(self, kind):
        """Returns the attributes that name a local element or attribute, and the name that it has in a document."""
        name, form = self.name(kind[0]), self.chance.choice([None, None, None, "qualified", "unqualified"])
        tag = f"{{{NAMESPACE}}}{name}" if (form or self.forms[kind]) == "qualified" else name
        return f'name="{name}"' + (f' form="{form}"' if form else ""), tag

    def simple_type(self):
        name, (content, texts) = self.name("S"), self.chance.choice(SIMPLE_TYPES)
        self.globals.append(f'<simpleType name="{name}">{content}</simpleType>')
        return name, texts

    def text_writer(self, texts):
        return lambda node: setattr(node, "text", self.chance.choice(texts) or None)

    def attribute(self):
        (kind, texts), required = self.simple_type(), self.sometimes(0.4)
        value = ""
        if not required and texts[0] and self.sometimes(0.3):
            value, texts = self.chance.choice([(f' default="{texts[0]}"', texts), (f' fixed="{texts[0]}"', texts[:1])])
        if self.sometimes(0.2):
            name = self.name("a")
            self.globals.append(f'<attribute name="{name}" type="t:{kind}"{value}/>')
            head, tag = f'ref="t:{name}"', f"{{{NAMESPACE}}}{name}"
        else:
            head, tag = self.local("attribute")
            head += f' type="t:{kind}"{value}'
        xsd = f'<attribute {head} use="{"required" if required else "optional"}"/>'
        if self.sometimes(0.2):
            name = self.name("A")
            self.globals.append(f'<attributeGroup name="{name}">{xsd}</attributeGroup>')
            xsd = f'<attributeGroup ref="t:{name}"/>'
        return xsd, lambda node: (required or self.sometimes(0.5)) and node.set(tag, self.chance.choice(texts))

    def attributes(self):
        made = [self.attribute() for _ in range(self.chance.choice([0, 0, 1, 2]))]
        return "".join(xsd for xsd, _ in made), _in_turn([write for _, write in made])

    def complex_type(self, depth):
        """Returns the name of a new type, and a writer that may select a type derived from it."""
        name, (attributes, write_attributes) = self.name("T"), self.attributes()
        if self.sometimes(0.1):
            attributes += '<anyAttribute namespace="##other" processContents="skip"/>'
            write_attributes = _in_turn([write_attributes, lambda node: node.set(f"{{{FOREIGN}}}x", "1")])
        kind = self.chance.choice(["text", "all", "mixed", "base", "base", "plain", "plain", "plain"][depth == 3 :])
        if kind == "text":
            base, texts = self.simple_type()
            content, write = (
                f'<simpleContent><extension base="t:{base}">{attributes}</extension></simpleContent>',
                self.text_writer(texts),
            )
        else:
            particles, write = self.all_group(depth) if kind == "all" else self.group(depth, 2)
            content = particles + attributes
        if kind == "mixed":
            write = _in_turn([write, self.text_writer(["", "words"])])
        abstract = kind == "base" and self.sometimes(0.4)
        flags = f'mixed="{str(kind == "mixed").lower()}" abstract="{str(abstract).lower()}"'
        self.globals.append(f'<complexType name="{name}" {flags}>{content}</complexType>')
        own = _in_turn([write_attributes, write])
        writers = [] if abstract else [own]
        if kind == "base":
            base, inherited = name, own
            if (
                self.sometimes(0.3)
                and 'ref="t:G' not in particles
                and "<choice" not in particles
                and "<any " not in particles
                and 'ref="t:h' not in particles
            ):
                base, inherited = self.derived("restriction", name, content, own)
                writers.append(inherited)
            for _ in range(self.chance.randint(1, 2)):
                (more, write_more), (added, write_added) = self.group(depth - 1, 0, foreign=False), self.attributes()
                step = self.derived("extension", base, more + added, _in_turn([inherited, write_more, write_added]))
                writers.append(step[1])
                base, inherited = step if self.sometimes(0.5) else (base, inherited)
        return name, lambda node: self.chance.choice(writers)(node)

    def derived(self, method, base, content, write):
        name = self.name("T")
        self.globals.append(
            f'<complexType name="{name}"><complexContent><{method} base="t:{base}">{content}</{method}></complexContent></complexType>'
        )
        return name, _in_turn([write, lambda node: node.set(f"{{{XSI}}}type", f"t:{name}")])

    def typed(self, depth):
        """Returns the attributes of an element's declaration that say what it holds, and a writer of that."""
        if depth > 1 and self.sometimes(0.35):
            kind, write = self.complex_type(depth - 1)
            return f'type="t:{kind}"', write
        kind, texts = self.simple_type()
        if texts[0] and self.sometimes(0.1):
            how, allowed = self.chance.choice([("default", texts), ("fixed", texts[:1])])
            return f'type="t:{kind}" {how}="{texts[0]}"', self.text_writer([*allowed, ""])
        write = self.text_writer(texts)
        if self.sometimes(0.2):
            return (
                f'type="t:{kind}" nillable="true"',
                lambda node: node.set(f"{{{XSI}}}nil", "true") if self.sometimes(0.4) else write(node),
            )
        return f'type="t:{kind}"', write

    def element(self, depth, substitutes=True):
        """Returns the attributes of an element particle, without those that say how often it occurs."""
        content, write = self.typed(depth)
        if self.sometimes(0.75):
            head, tag = self.local("element")
            return f"{head} {content}", lambda node: write(etree.SubElement(node, tag))
        members = [self.name("m") for _ in range(self.chance.randint(0, 2) * substitutes)]
        name, abstract = self.name("h" if members else "g"), bool(members) and self.sometimes(0.5)
        self.globals.append(f'<element name="{name}" {content} abstract="{str(abstract).lower()}"/>')
        self.globals += [f'<element name="{each}" {content} substitutionGroup="t:{name}"/>' for each in members]
        tags = [f"{{{NAMESPACE}}}{each}" for each in (members if abstract else [name, *members])]
        return f'ref="t:{name}"', lambda node: write(etree.SubElement(node, self.chance.choice(tags)))

    def repeated(self, write, options=_OCCURS):
        least, most = self.chance.choice(options)

        def write_some(node):
            for _ in range(self.chance.randint(least, most or 3)):
                write(node)

        return f'minOccurs="{least}" maxOccurs="{most or "unbounded"}"', write_some

    def all_group(self, depth):
        elements = [self.element(depth, substitutes=False) for _ in range(self.chance.randint(1, 3))]
        made = [(head, *self.repeated(write, [(0, 1), (1, 1)])) for head, write in elements]
        xsd = "".join(f"<element {head} {occurs}/>" for head, occurs, _ in made)
        return f"<all>{xsd}</all>", lambda node: _in_turn(self.chance.sample([each[2] for each in made], len(made)))(
            node
        )

    def group(self, depth, nesting, foreign=True):
        kind, items, elements = self.chance.choice(["sequence", "sequence", "choice"]), [], []
        for _ in range(self.chance.randint(1, 3)):
            if nesting and self.sometimes(0.3):
                items.append(self.group(depth, nesting - 1, foreign=False))
                continue
            elements.append(self.element(depth))
            occurs, write = self.repeated(elements[-1][1])
            items.append((f"<element {elements[-1][0]} {occurs}/>", write))
        if kind == "sequence" and elements and self.sometimes(0.2):  # The same name at a second place.
            marker = self.element(1)
            items += [(f"<element {head}/>", write) for head, write in (marker, elements[0])]
        if foreign and self.sometimes(0.15):
            occurs, write = self.repeated(lambda node: etree.SubElement(node, f"{{{FOREIGN}}}x"), _GROUP_OCCURS[-6:])
            items.append((f'<any namespace="##other" processContents="lax" {occurs}/>', write))
        writers, inner = [write for _, write in items], "".join(xsd for xsd, _ in items)
        once = _in_turn(writers) if kind == "sequence" else lambda node: self.chance.choice(writers)(node)
        occurs, write = self.repeated(once, _GROUP_OCCURS)
        if self.sometimes(0.8):
            return f"<{kind} {occurs}>{inner}</{kind}>", write
        name = self.name("G")
        self.globals.append(f'<group name="{name}"><{kind}>{inner}</{kind}></group>')
        return f'<group ref="t:{name}" {occurs}/>', write
