"""Adds an unknown element or attribute at each place in an XML file."""

from lxml import etree


def with_unknown_parts(text, opaque):
    """Yields the file with one more part called `surprise`, and the line of the element that has it.

    `opaque` has the tags of the elements that mean nothing whatever they hold.
    """
    for number, element in enumerate(etree.fromstring(text).iter(etree.Element)):
        if any(etree.QName(each).localname in opaque for each in (element, *element.iterancestors())):
            continue
        for kind in ("element", "attribute"):
            root = etree.fromstring(text)
            changed = list(root.iter(etree.Element))[number]
            if kind == "element":
                changed.insert(0, etree.Element(etree.QName(etree.QName(changed).namespace, "surprise")))
                changed[0].tail, changed.text = changed.text, None
            else:
                changed.set("surprise", "1")
            yield etree.tostring(root, encoding="unicode"), element.sourceline


def is_reported(model, file, line):
    """Tells whether the part is in a warning and in an assumption, both with its file and line."""
    warned = [str(each.position) for each in model.diagnostics if "surprise" in each.message]
    assumed = [each for each in model.sources.assumptions_for("deadlock-free") if "surprise" in each]
    return warned == [f"{file}:{line}"] and [each.endswith(f"({file}:{line})") for each in assumed] == [True]
