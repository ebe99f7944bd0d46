"""Random control flow as a tree, which both `interpreter.py` and, written as BPEL, the compiler can be given."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

from processes import flow, for_each, linked, scope, sequence, when


@dataclass(eq=False)
class Node:
    """`name` is that of an empty, a fault, a scope, a counter or what is to be compensated, as its `kind` has one.

    A scope's `handlers` are under `undo`, `stop`, `alarm`, `any` or a fault's name. A link in `sources` maps to whether
    it has a condition. A `parallel` loop with `first` ends when one of its two branches has.
    """

    kind: str
    name: str | None = None
    children: list = field(default_factory=list)
    handlers: dict = field(default_factory=dict)
    links: list = field(default_factory=list)
    sources: dict = field(default_factory=dict)
    targets: list = field(default_factory=list)
    needs_all: bool = False
    suppresses: bool = True
    first: bool = False

    def walk(self):
        yield self
        for each in (*self.children, *self.handlers.values()):
            yield from each.walk()


def written(node):
    parts, handlers = [written(each) for each in node.children], {k: written(v) for k, v in node.handlers.items()}
    match node.kind:
        case "empty" | "throw":
            text = f"[{'!' * (node.kind == 'throw')}{node.name}]"
        case "exit" | "rethrow":
            text = f"<{node.kind}/>"
        case "compensate":
            text = f'<compensateScope target="{node.name}"/>' if node.name else "<compensate/>"
        case "sequence":
            text = sequence(*parts)
        case "flow":
            text = flow(*parts, links=" ".join(node.links))
        case "if":
            text = f"<if>COIN{parts[0]}<else>{parts[1]}</else></if>"
        case "twice":
            counted = sequence(parts[0], f"[{node.name} := ${node.name} + 1]")
            text = sequence(f"[{node.name} := 0]<repeatUntil>{counted}{when(f'${node.name} = 2')}</repeatUntil>")
        case "serial" | "parallel":
            text = for_each(1, 2, parts[0], parallel=node.kind == "parallel", branches=1 if node.first else None)
        case _:
            catch = "".join(f'<catch faultName="t:{k}">{v}</catch>' for k, v in handlers.items() if k in "fg")
            catch += f"<catchAll>{handlers['any']}</catchAll>" if "any" in handlers else ""
            alarm = f"<onAlarm><for>'PT1S'</for>{handlers['alarm']}</onAlarm>" if "alarm" in handlers else None
            undo, stop = handlers.get("undo"), handlers.get("stop")
            text = scope(parts[0], name=node.name, catch=catch, undo=undo, stop=stop, events=alarm)
    if not (node.sources or node.targets):
        return text
    to = [(link, "position()" if conditional else None) for link, conditional in node.sources.items()]
    join = " and ".join(f"${each}" for each in node.targets) if node.needs_all else None
    more = f'suppressJoinFailure="{"yes" if node.suppresses else "no"}"'
    return linked(text, to=to, after=node.targets, join=join, more=more)


@dataclass(frozen=True)
class _Setting:
    """What may stand here. `peers` collects the names of the scopes, and `undoes` has those that can be compensated."""

    size: int
    peers: list | None
    undoes: tuple | None = None
    rethrows: bool = False
    counts: bool = True

    def but(self, **changes):
        return replace(self, **changes)


class _Outliner:
    def __init__(self, chance, kinds):
        self._chance, self._kinds, self._count, self._counters = chance, kinds, 0, ["i", "j"]
        self._calm = self._pick(6, 20)  # Where few faults come in between, more is there to be compensated.

    def _pick(self, *options):
        return self._chance.choice(options)

    def _shares(self, size, count):
        cuts = sorted(self._chance.randint(0, max(size, 0)) for _ in range(count - 1))
        return [high - low for low, high in pairwise([0, *cuts, size])]

    def _name(self, prefix):
        self._count += 1
        return f"{prefix}{self._count}"

    def node(self, setting):
        """Each part gets a share of the size, so that handlers are as intricate as bodies."""
        kind = self._pick(*self._kinds) if setting.size > 0 else "basic"
        if kind == "basic" or (kind == "twice" and not (setting.counts and self._counters)):
            return self._basic(setting)
        if kind == "scope":
            return self.scope(setting)
        if kind == "twice":
            setting = setting.but(size=setting.size - 1)
            return Node(kind, self._counters.pop(), [self.node(setting)])
        if kind in ("serial", "parallel"):
            body = self.scope(setting.but(size=setting.size - 1, counts=False, undoes=None))
            return Node(kind, children=[body], first=kind == "parallel" and self._pick(False, True))
        first, second = (setting.but(size=each) for each in self._shares(setting.size - 1, 2))
        # The standard does not say what two compensate activities do side by side.
        node = Node(kind, children=[self.node(first), self.node(second.but(undoes=None) if kind == "flow" else second)])
        return self._with_links(node) if kind == "flow" else node

    def _basic(self, setting):
        options = [("throw", "f"), ("throw", "f"), ("throw", "g"), ("exit", None)]
        options += [("empty", self._name("A"))] * (5 if setting.peers is None else self._calm)
        options += [("rethrow", None)] * setting.rethrows
        options += [] if setting.undoes is None else [("compensate", n) for n in (None, None, None, *setting.undoes)]
        return Node(*self._pick(*options))

    def scope(self, setting):
        wanted = self._chance.choices(["alarm", "undo", "undo", "undo", "stop", "f", "any"], k=self._pick(0, 1, 2, 3))
        keys = [key for key in ("alarm", "undo", "stop", "f", "any") if key in wanted]
        keys = [key for key in keys if key != "undo" or setting.peers is not None]  # SA00079
        *sizes, own = sorted(self._shares(setting.size - 1, len(keys) + 1))
        inner, node = setting.but(peers=[], size=own), Node("scope", self._name("S"))
        node.children.append(self.node(inner))
        for key, size in zip(keys, self._chance.sample(sizes, len(sizes)), strict=True):
            if key == "alarm":
                node.handlers[key] = self.scope(inner.but(size=size, counts=False, undoes=None))
            else:
                node.handlers[key] = self.node(_Setting(size, None, tuple(inner.peers), key in ("f", "any"), False))
        if setting.peers is not None and "undo" in node.handlers:
            setting.peers.append(node.name)
        return node

    def _with_links(self, node):
        """They run from the first branch to the second, so they form no cycle."""
        for _ in range(self._pick(*(0, 1, 1, 2) if "if" in self._kinds else (0,))):
            source, target = self._pick(*_linkable(node.children[0], True)), self._pick(*_linkable(node.children[1]))
            node.links.append(link := self._name("l"))
            source.sources[link] = self._pick(False, False, True)
            target.targets.append(link)
            target.needs_all, target.suppresses = self._pick(False, True), self._pick(True, True, True, False)
        return node


def _linkable(node, outward=False):
    """No link crosses a loop or a compensation handler, and none leads into a handler (section 11.6.1)."""
    inside = [] if node.kind in ("twice", "serial", "parallel") else list(node.children)
    inside += [each for key, each in node.handlers.items() if outward and key not in ("undo", "alarm")]
    return [node, *(found for each in inside for found in _linkable(each, outward))]


def outline(chance, size):
    """A process, as a scope without handlers."""
    repeating = ["sequence", "sequence", "flow", "scope", "scope", "scope", "twice", "serial", "parallel", "basic"]
    undoing = ["sequence", "flow", "scope", "scope"]
    linking = ["sequence", "flow", "flow", "scope", "scope", "scope", "if", "basic"]
    outliner = _Outliner(chance, chance.choice([repeating, undoing, linking, repeating + linking]))
    ending = chance.choice([Node("throw", "f"), Node("throw", "f"), Node("empty", "Z")])
    body = Node(
        "sequence", children=[*(outliner.node(_Setting(each, [])) for each in (size // 3, size - size // 3)), ending]
    )
    return Node("scope", "P", [body])
