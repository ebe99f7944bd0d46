"""Draws the diagram of a process or net for the HTML report.

A process looks as in a BPEL editor: top down, with branches side by side and handlers beside their scope.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from bpelc.backends.nets.layout import Extent, lay_out
from bpelc.backends.rendering import one_line
from bpelc.compiler.analysis.cycles import back_edges
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.reading.pnml import NetTransition, OpenNet, Place
from bpelc.compiler.syntax import bpel
from bpelc.report_data import Box, Picture, Point, Wire

from .block_layout import GAP, PAD, Figure, column, fork_join, framed, looped, moved, rows, single, wrapped

_RANK_GAP = 40


def _box(shape: str, kind: str, title: str, detail: str, activity: str, at: Position) -> Box:
    return Box(shape, kind, one_line(title), one_line(detail), activity, at.file, at.line, 0, 0, 0, 0)


def _activity_box(node: bpel.Activity, shape: str, detail: str = "") -> Box:
    subtitle = f"{node.tag if node.name else ''} {detail}"
    return _box(shape, node.tag, node.name or node.tag, subtitle, node.name or node.tag, node.position)


def _branch(kind: str, title: str, at: Position, body: bpel.AnyActivity | None) -> Figure:
    return column([single(_box("head", kind, title, "", "", at)), *([_figure(body)] if body else [])])


def _handler(title: str, at: Position, body: bpel.AnyActivity) -> Figure:
    return framed(_box("frame", "handler", title, "", "", at), _figure(body), joined=False)


def _timer(timer: bpel.Timer) -> str:
    return " ".join(each.text for each in timer.expressions)


def _handlers(scope: bpel.Scope) -> Iterator[Figure]:
    for event in scope.events:
        title = (
            f"onEvent {event.port.operation}" if isinstance(event, bpel.OnEvent) else f"onAlarm {_timer(event.timer)}"
        )
        yield _handler(title, event.position, event.body)
    for catch in scope.catches:
        title = "catchAll" if catch.catches_all else f"catch {catch.fault or catch.variable}"
        yield _handler(title, catch.position, catch.body)
    for title, body in (("compensation", scope.compensation), ("termination", scope.termination)):
        yield from [_handler(title, body.position, body)] if body else []


def _ranked(flow: bpel.Flow) -> list[list[bpel.AnyActivity]]:
    """Arranges the branches of a flow in layers, each branch below those whose links it waits for."""
    if not flow.links:
        return [list(flow.activities)]
    inside = [(branch, node) for branch in flow.activities for node in bpel.descendants(branch)]
    sources = {each.link: branch for branch, node in inside for each in node.sources}
    edges = [(sources[link], branch) for branch, node in inside for link in node.targets if link in sources]
    back, before = back_edges(flow.activities, edges), defaultdict(list)
    for source, target in (each for each in edges if each not in back):
        before[target].append(source)
    ranks: dict[bpel.AnyActivity, int] = {}

    def rank(branch: bpel.AnyActivity) -> int:
        if branch not in ranks:
            ranks[branch] = 1 + max(map(rank, before[branch]), default=-1)
        return ranks[branch]

    lines = defaultdict(list)
    for branch in flow.activities:
        lines[rank(branch)].append(branch)
    return [lines[each] for each in sorted(lines)]


def _branching(node: bpel.Activity, *ranks: list[Figure]) -> Figure:
    """Frames the branches of a flow, if or pick. Fork and join lines are drawn only if they fit in one row."""
    lines = [line for rank in ranks for line in (wrapped(rank) if rank[2:] else [rank])]
    if len(lines) == 1:
        return framed(_activity_box(node, "frame"), fork_join(lines[0]))
    return framed(_activity_box(node, "frame"), rows(lines, _RANK_GAP if ranks[1:] else GAP), joined=False)


def _detail(node: bpel.AnyActivity) -> str:
    if isinstance(node, bpel.Receive | bpel.Reply | bpel.Invoke):
        return f"{node.port.partner_link}.{node.port.operation}"
    if isinstance(node, bpel.Throw):
        return str(node.fault)
    return (
        _timer(node.timer)
        if isinstance(node, bpel.Wait)
        else (node.target or "")
        if isinstance(node, bpel.Compensate)
        else ""
    )


def _figure(node: bpel.AnyActivity) -> Figure:
    match node:
        case bpel.Sequence():
            figure = column([_figure(each) for each in node.activities])
            figure = (
                framed(_activity_box(node, "frame"), figure)
                if (node.sources or node.targets) and not node.implied
                else figure
            )
        case bpel.Flow():
            figure = _branching(node, *([_figure(each) for each in rank] for rank in _ranked(node)))
        case bpel.If():
            cases = [_branch("condition", test.text, test.position, body) for test, body in node.branches]
            otherwise = _branch("condition", "else", Position(node.position.file), node.otherwise)
            figure = _branching(node, [*cases, otherwise])
        case bpel.Pick():
            events = [_branch("receive", port.operation, port.position, body) for port, body in node.messages]
            events += [_branch("wait", _timer(timer), timer.position, body) for timer, body in node.alarms]
            figure = _branching(node, events)
        case bpel.While():
            figure = framed(
                _activity_box(node, "frame"),
                looped(_branch("condition", node.condition.text, node.condition.position, node.body)),
            )
        case bpel.RepeatUntil():
            test = _branch("condition", f"until {node.condition.text}", node.condition.position, None)
            figure = framed(_activity_box(node, "frame"), looped(column([_figure(node.body), test])))
        case bpel.ForEach():
            span = f"{node.first.text} to {node.last.text}{', parallel' * node.parallel}"
            figure = framed(_activity_box(node, "frame", span), looped(_figure(node.body)))
        case bpel.Scope():
            figure, handlers = _figure(node.body), list(_handlers(node))
            figure = framed(_activity_box(node, "frame"), figure, handlers) if handlers or not node.implied else figure
        case _:
            figure = (
                column([])
                if node.implied and isinstance(node, bpel.Signal)
                else single(_activity_box(node, "activity", _detail(node)))
            )
            figure.stops = isinstance(node, bpel.Throw | bpel.Rethrow | bpel.Exit)
    return Figure(figure.width, figure.height, figure.axis, [(0, 0, figure)], stops=figure.stops, shows=node)


def _curve(start: Point, end: Point, boxes: list[Box]) -> tuple[Point, ...]:
    """Returns the points of a link's Bézier curve, which bends around the activities in its way."""
    (x, y), (x2, y2) = start, end
    between = (
        (each for each in boxes if each.shape != "frame" and y < each.y < y2 - each.height)
        if y2 - y > 2 * _RANK_GAP
        else ()
    )
    edges = [each.x + each.width for each in between if each.x <= max(x, x2) and each.x + each.width >= min(x, x2)]
    if not edges:
        return (start, (x, y + 24), (x2, y2 - 30), end)
    bulge = (max(edges) + 2 * GAP - (x + x2) / 8) / 0.75  # The middle of the curve is three quarters of the way out.
    return (start, (bulge, y + 8), (bulge, y2 - 30), end)


def draw_process(name: str, process: bpel.Process) -> Picture:
    scope = process.scope
    whole = framed(_activity_box(scope, "frame"), _figure(scope.body), list(_handlers(scope)), joined=False)
    boxes, wires = list[Box](), list[Wire]()
    starts, ends = dict[bpel.Link, tuple[Point, bpel.Expression | None]](), dict[bpel.Link, Point]()
    for x, y, figure in whole.placed():
        boxes += [replace(figure.box, x=x, y=y)] if figure.box else []
        wires += (replace(each, points=moved(each.points, x, y)) for each in figure.wires)
        if isinstance(node := figure.shows, bpel.Activity):
            starts |= {each.link: ((x + figure.axis, y + figure.height), each.condition) for each in node.sources}
            ends |= dict.fromkeys(node.targets, (x + figure.axis, y))
    for link, ((x, y), condition) in starts.items():
        if to := ends.get(link):
            title = f"{link.name}: {condition.text}" if condition else link.name
            wires.append(Wire("link", _curve((x, y), to, boxes), one_line(title)))
    return Picture(name, whole.width, whole.height, tuple(boxes), tuple(wires))


def draw_net(net: OpenNet) -> Picture:
    nodes: list[Place | NetTransition] = [*sorted(net.places, key=lambda each: not each.tokens), *net.transitions]
    figures = {
        each: single(
            _box("place" if isinstance(each, Place) else "activity", "net", each.name, "", each.name, each.position)
        )
        for each in nodes
    }
    edges: list[tuple[Place | NetTransition, Place | NetTransition]] = [
        (p, t) for t in net.transitions for p in t.takes
    ]
    edges += [(t, p) for t in net.transitions for p in t.gives]
    drawing = lay_out({each: Extent(f.axis, f.axis, f.height) for each, f in figures.items()}, edges)
    at = {each: (x + PAD, y + 2 * GAP) for each, (x, y) in drawing.centres.items()}
    boxes = [
        replace(f.box, x=at[each][0] - f.axis, y=at[each][1] - f.height / 2) for each, f in figures.items() if f.box
    ]
    wires = []
    for source, target in edges:
        half = figures[source].height / 2 * (1 if at[target][1] > at[source][1] else -1)
        bends = moved(drawing.bends.get((source, target), ()), PAD, 2 * GAP)
        wires.append(Wire("arrow", (*moved([at[source]], 0, half), *bends, *moved([at[target]], 0, -half))))
    width = max([100, *(each.x + each.width for each in boxes), *(x for each in wires for x, _ in each.points)]) + PAD
    height = max([GAP, *(each.y + each.height for each in boxes)]) + PAD
    frame = replace(_box("frame", "process", net.name, "net", net.name, net.position), width=width, height=height)
    return Picture(net.name, width, height, (frame, *boxes), tuple(wires))
