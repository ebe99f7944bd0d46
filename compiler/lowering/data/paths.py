"""Resolves XPath location steps, queries and property aliases to paths in an XML value."""

from fractions import Fraction

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import Expr
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import QName, look_up
from bpelc.compiler.syntax.schema import Shape
from bpelc.compiler.syntax.wsdl import Alias

from .xpath_values import Nodes


def enter(process: ProcessIndex, tree: Expr, data: DataType | None, part: str | None) -> tuple[Nodes, DataType | None]:
    """Returns the root node of a value or of one of its parts, and the type of that root."""
    inner = process.part_type(data, part) if part else data
    shape = process.shape(inner)
    path = (part,) if part else ()
    simple = inner is not None and inner.kind == "type" and shape is not None and not shape.children
    return Nodes(tree, path, shape, root=len(path), simple=simple), inner


def follow(nodes: Nodes, steps: tuple[xpath.Step, ...]) -> tuple[Nodes, bool]:
    """Returns the nodes that the steps select, and True.

    If the model cannot follow the steps to the end, the result is the last nodes that it knows, and False.
    """
    for step in steps:
        position = _position(step)
        if position is None:
            return nodes, False
        if step.name == "text()" and step.axis == "child" and position <= 1:
            if nodes.shape and any(not name.startswith("@") for name in nodes.shape.children):
                return nodes, False
            nodes = replace(nodes, simple=False)
        elif step.axis == "self" and step.name == "node()":
            if position > 1 and not nodes.repeated:
                return nodes, False
            if position and nodes.repeated:
                nodes = replace(nodes, path=(*nodes.path[:-1], trees.indexed(nodes.path[-1], position)), repeated=False)
        elif step.axis in ("child", "attribute") and not nodes.repeated and not step.name.endswith(("*", ")")):
            nodes = _child(nodes, f"@{step.name}" if step.axis == "attribute" else step.name, position)
        else:
            return nodes, False
    return nodes, True


def _position(step: xpath.Step) -> int | None:
    """Returns n for a step with the predicate `[n]`, 0 for one without predicates, and None for any other."""
    match step.predicates:
        case ():
            return 0
        case (xpath.Literal(value=Fraction() as position),) if position.denominator == 1 and position >= 1:
            return int(position)
        case _:
            return None


def _child(nodes: Nodes, name: str, position: int) -> Nodes:
    child = nodes.shape.children.get(name) if nodes.shape else None
    return Nodes(
        nodes.tree,
        (*nodes.path, trees.indexed(name, position or 1)),
        child.shape if child else None,
        nodes.root,
        repeated=not position and child is not None and child.repeated,
        schema_known=nodes.schema_known and (child is not None or (nodes.shape is not None and nodes.shape.closed)),
    )


def query(nodes: Nodes, data: DataType | None, term: xpath.Term | None) -> tuple[Nodes, bool]:
    """Like `follow`, for a query. An absolute query starts with a step for the root element or the part itself."""
    if term is None:
        return nodes, True
    if not isinstance(term, xpath.Path) or term.start:
        return nodes, False
    steps = term.steps
    if steps and steps[0].axis == "child" and not steps[0].predicates:
        inside = _has_child(nodes.shape, steps[0].name)
        is_root = data is not None and data.kind == "element" and data.name.local == steps[0].name
        if (term.absolute and (is_root or not inside)) or (is_root and nodes.shape and not inside):
            steps = steps[1:]
    return follow(nodes, steps)


def _has_child(shape: Shape | None, name: str) -> bool:
    return shape is not None and name in shape.children


def alias_of(process: ProcessIndex, name: QName, data: DataType | None) -> Alias | None:
    """Returns the property alias that locates the property `name` in values of this type, if there is one."""
    aliases = look_up(process.interfaces.aliases, name) or []
    return look_up({alias.carrier: alias for alias in aliases}, data.name if data else None)


def property_in(process: ProcessIndex, tree: Expr, data: DataType | None, name: QName) -> Nodes | None:
    """Returns the node that holds a property in a value, or None if the model cannot locate it."""
    alias = alias_of(process, name, data)
    if alias is None or (alias.part and (shape := process.shape(data)) and alias.part not in shape.children):
        return None
    nodes, whole = query(*enter(process, tree, data, alias.part), alias.query)
    if not whole:
        return None
    declared = look_up(process.interfaces.property_types, name)
    shape = process.shape(DataType("type", declared)) if declared else None
    return replace(nodes, shape=shape if shape and shape.text else nodes.shape, simple=True, repeated=False)
