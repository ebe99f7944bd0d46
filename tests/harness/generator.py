"""Random valid processes. Their data stays between 0 and 2, so that all their concrete states can be listed."""

import re

from hypothesis import strategies as st
from processes import flow, for_each, linked, on_event, pair_sources, scope, sequence, source, when

CONDITIONS = ["$i = 0", "$i < 2", "$j = $i", "$small.n = 1", "$i < $small.n", "$j != 1 and $i != 1", "$i + $j > 2"]
VALUES = ["0", "1", "$small.n", "($i + 1) mod 3", "$j", "($i + $small.n) mod 3"]
START = "[?hint*][i := 0]"


class Writer:
    """Links run from a flow's earlier branches to its later ones, so they form no cycle."""

    def __init__(self, draw, size, messages, link="client"):
        self.link = link
        self.draw, self.left, self.count, self.messages = draw, size, 0, messages

    def pick(self, options):
        return self.draw(st.sampled_from(options))

    def name(self, prefix):
        self.count += 1
        return f"{prefix}{self.count}"

    def basic(self, handler):
        options = [f"[{self.name('A')}]", "assign", "assign", "[j := 0]", *self.messages, "[!f]", "[!g]", "<exit/>"]
        options += {"catch": ["<rethrow/>", "<compensate/>", "<compensate/>"], "other": ["<compensate/>"], None: []}[
            handler
        ]
        choice = self.pick(options)
        return f"[{self.pick(['i', 'j'])} := {self.pick(VALUES)}]" if choice == "assign" else choice

    def activity(self, handler=None, ends=()):
        """`ends` are link ends to place, each on this activity or somewhere inside it."""
        self.left -= 1
        kinds = ["sequence", "flow", "scope", "scope", "if", "while", "repeat", "pick", "for_each", "basic"]
        kind = self.pick(kinds) if self.left > 0 else "basic"
        inside = [end for end in ends if kind in ("sequence", "if", "scope") and self.draw(st.booleans())]
        text = self.basic(handler) if kind == "basic" else getattr(self, f"write_{kind}")(handler, inside)
        own = [end for end in ends if end not in inside]
        if not own:
            return text
        to = [(link, self.pick([None, None, *CONDITIONS])) for role, link in own if role == "source"]
        after = [link for role, link in own if role == "target"]
        join = self.pick([None, " and ".join(f"${link}" for link in after)]) if after else None
        return linked(text, to=to, after=after, join=join)

    def two(self, handler, ends):
        first = [end for end in ends if self.draw(st.booleans())]
        return self.activity(handler, first), self.activity(handler, [end for end in ends if end not in first])

    def write_sequence(self, handler, ends):
        return sequence(*self.two(handler, ends))

    def write_if(self, handler, ends):
        then, otherwise = self.two(handler, ends)
        return f"<if>{when(self.pick(CONDITIONS))}{then}<else>{otherwise}</else></if>"

    def write_flow(self, handler, _ends):
        width = self.pick([2, 2, 3])
        pairs = [(a, b) for a in range(width) for b in range(a + 1, width)]
        links = {self.name("l"): pair for pair in self.draw(st.lists(st.sampled_from(pairs), max_size=3))}
        ends = [
            [(("source", "target")[pair.index(n)], link) for link, pair in links.items() if n in pair]
            for n in range(width)
        ]
        more = self.pick(['suppressJoinFailure="yes"', 'suppressJoinFailure="yes"', 'suppressJoinFailure="no"'])
        return flow(*(self.activity(handler, each) for each in ends), links=" ".join(links), more=more)

    def write_while(self, handler, _ends):
        return f"<while>{when(self.pick(CONDITIONS))}{self.activity(handler)}</while>"

    def write_repeat(self, handler, _ends):
        return f"<repeatUntil>{self.activity(handler)}{when(self.pick(CONDITIONS))}</repeatUntil>"

    def write_pick(self, handler, _ends):
        message, alarm = self.two(handler, [])
        on_message = f'<onMessage partnerLink="{self.link}" operation="ping">{message}</onMessage>'
        return f"<pick>{on_message}<onAlarm><for>'PT1S'</for>{alarm}</onAlarm></pick>"

    def write_for_each(self, handler, _ends):
        details = {
            "parallel": self.draw(st.booleans()),
            "branches": self.pick([None, 1]),
            "successful": self.draw(st.booleans()),
        }
        return for_each(1, self.pick(["2", "$small.n"]), self.write_scope(handler, []), **details)

    def write_scope(self, handler, ends):
        body, parts = self.activity(handler, ends), {}
        for part in self.draw(st.lists(st.sampled_from(["undo", "catch", "stop", "events"]), max_size=2, unique=True)):
            parts[part] = self.activity({"catch": "catch", "events": handler}.get(part, "other"))
        if "catch" in parts and self.draw(st.booleans()):
            parts["catch"] = f'<catch faultName="t:f">{parts["catch"]}</catch>'
        if "events" in parts:
            alarm = f"<onAlarm><for>'PT1S'</for>{scope(parts['events'])}</onAlarm>"
            parts["events"] = self.pick(
                [alarm, on_event("pong", parts["events"]).replace('"client"', f'"{self.link}"')]
            )
        return scope(body, name=self.name("S"), more=self.pick(["", "", 'isolated="yes"']), **parts)


OPEN_MESSAGES = ["[?hint]", "[?ping]", "[?ask]", "[=ask]", "[>ping]", "[num.n := 1][>ask]"]


@st.composite
def processes(draw, size=9):
    messages = [sequence(each) for each in OPEN_MESSAGES]
    writer = Writer(draw, size, messages)
    start = START + draw(st.sampled_from(["[j := 1]", "[j := 1]", ""]))
    return source(writer.activity() + writer.activity(), start=start)


@st.composite
def compositions(draw, size=5):
    """Each side uses every exchange at least once, in code that may be dead, so that the two are wired."""
    dead = f"<if>{when('false()')}<sequence>[>pong@peer][?pong@peer]</sequence></if>"
    shared = ["[>pong@peer]", "[?pong@peer]", "[>hint@peer]", "[?hint@peer]"]
    left = Writer(draw, size, [sequence(each) for each in (*shared, "[num.n := 1][>ask@peer]")] * 2, link="peer")
    right = Writer(draw, size, [sequence(each) for each in (*shared, "[?ask@peer]", "[=ask@peer]")] * 2, link="peer")
    opening = "[?hint@peer*][i := 0; j := 1]"
    return pair_sources(
        "[j := 1][>hint@peer]" + left.activity() + left.activity() + dead,
        opening + right.activity() + dead,
        start=START,
    )


@st.composite
def with_chances(draw, texts):
    """Processes, and the settings of a project file that leave most of their choices to chance and give them costs."""
    chances, costs = {}, {}

    def named(match):
        name = f"C{len(costs)}"
        costs[name] = draw(st.sampled_from([0, 0, 1, "5/2"]))
        if match[1] != "assign" and draw(st.sampled_from([True, True, False])):
            chances[name] = draw(st.sampled_from(["1/2", "1/3", "9/10"]))
        return f'<{match[1]} name="{name}">'

    texts = [re.sub(r"<(if|while|repeatUntil|assign)>", named, text) for text in draw(texts)]
    tables = {"probability": chances, "cost.c": costs}
    return texts, "".join(f"[{t}]\n" + "".join(f'{k} = "{v}"\n' for k, v in own.items()) for t, own in tables.items())


@st.composite
def risky(draw, link, messages, depth=2):
    """Code with no data, whose choices are left to `with_chances`, and in which a fault may be thrown and caught."""
    inner = risky(link, messages, depth - 1)
    kind = draw(st.sampled_from(["basic", "if", "if", "sequence", "flow", "while"] if depth else ["basic"]))
    if kind == "basic":
        return draw(
            st.sampled_from([*messages, "<empty/>", scope("[!f]", catch="<empty/>"), scope("[!g]", catch="<empty/>")])
        )
    one, other = draw(inner), draw(inner)
    forms = {"if": f"<if>COIN{one}<else>{other}</else></if>", "while": f"<while>COIN{one}</while>"}
    return forms.get(kind) or (flow(one, other) if kind == "flow" else sequence(one, other))


@st.composite
def risky_pairs(draw):
    dead = f"<if name='Dead{{}}'>{when('false()')}<sequence>[>pong@peer][?pong@peer][!f][!g]</sequence></if>"
    left = risky("peer", ["[>ping@peer]", "[>ping@peer]", "[>pong@peer]", "[?pong@peer]"])
    right = risky("peer", ["[>pong@peer]", "[?pong@peer]"])
    failing = f"<if>COIN{scope('[!f]', catch='<empty/>')}</if>"
    return pair_sources(
        f"<if>COIN[>ping@peer]</if>{draw(left)}{draw(left)}{dead.format(1)}",
        f"[?ping@peer*]{draw(right)}{failing}{dead.format(2)}",
    )


def formulas(atoms, temporal):
    """`temporal` are forms such as `G {}` and `({} U {})`."""

    def extend(inner):
        forms = st.sampled_from([*temporal, *temporal, "!{}", "({} & {})", "({} | {})", "({} -> {})"])
        return st.builds(str.format, forms, inner, inner)

    return st.builds(
        str.format, st.sampled_from(temporal), *[st.recursive(st.sampled_from(atoms), extend, max_leaves=3)] * 2
    )


class FlowWriter(Writer):
    """Mostly short branches side by side, which are nearly independent, or quite."""

    def basic(self, handler):
        answer = '[>ask outputVariable="other"]'
        options = ["[>ask]", "[>ask]", answer, "[>ping]", "[>ping]", "[i := 1]", "[j := 2]", "[j := $i]", "[s := 1]"]
        rare = [f"<if>{when('$i = 1')}[!f]</if>", "[pair.a := $other.n]", "[pair.a := $s]", super().basic(handler)]
        return sequence(self.pick([*options, *options, *rare, *self.messages]))

    def branch(self):
        self.left = self.pick([0, 0, 0, 0, 2, 2, 3])
        return sequence(*(self.activity() for _ in range(self.pick([1, 1, 2]))))

    def probe(self):
        """Which of its activities run, and which of its faults are raised, tells what the flow has left behind."""
        tests = (f"<if>{when(f'$i = {i} and $j = {j}')}[{self.name('Saw')}]</if>" for i in (0, 1) for j in (0, 1, 2))
        return sequence(
            self.pick(["", "".join(tests)]), self.pick(["", "", "[pair.a := $other.n]", "[pair.a := $s]"]), "<empty/>"
        )

    def watched_flow(self):
        branches = [self.branch() for _ in range(self.pick([2, 3, 3, 4]))]
        if self.pick([False, False, True]):
            branches[0], branches[1] = (
                linked(branches[0], to=[("k", self.pick([None, "$i = 1"]))]),
                linked(branches[1], after=["k"]),
            )
        body = flow(*branches, links="k" * ('"k"' in branches[0]))
        body = self.pick([body, body, flow(body, self.branch()), f"<while>{when('$j = 1')}{body}</while>"])
        named = f'<catch faultName="t:f">{self.probe()}</catch>'
        return scope(body + self.probe(), catch=self.pick([None, None, self.probe(), self.probe(), named]))


@st.composite
def flows(draw):
    """One process, or two."""
    ready = "[j := 1; num.n := 1]"
    if draw(st.sampled_from([True, True, False])):
        return [source(ready + FlowWriter(draw, 0, ["[?ping]", "[?hint]"]).watched_flow(), start=START)]
    dead = f"<if>{when('false()')}<sequence>[>pong@peer][?pong@peer]</sequence></if>"
    left, right = (FlowWriter(draw, 0, ["[>pong@peer]", "[?pong@peer]"] * 2, link="peer") for _ in range(2))
    texts = pair_sources(
        f"{ready}[>hint@peer]{left.watched_flow()}{dead}",
        f"[?hint@peer*][i := 0]{ready}{right.branch()}{dead}",
        start=START,
    )
    outside = '<partnerLink name="partner" partnerLinkType="t:Far" partnerRole="service"/></partnerLinks>'
    return [each.replace("</partnerLinks>", outside) for each in texts]


@st.composite
def compensating(draw):
    """Scopes whose compensation handlers read and write what the rest does, and several places that run them."""
    names = (f"A{number}" for number in range(99))
    pick = lambda *options: draw(st.sampled_from(options))  # noqa: E731

    def work():
        test = f"<if>{when(pick('$i = 0', '$j = 1'))}[{next(names)}]<else>{pick('[!g]', '<exit/>', '<empty/>')}</else></if>"
        return pick(f"[{next(names)}]", f"[{next(names)}]", "[j := 1]", "[i := 1]", "[i := $j]", test)

    def undoable(depth):
        body = undoable(depth - 1) + undoable(0) if depth else work()
        undo = pick(None, sequence(work(), "<compensate/>")) if depth else sequence(work(), work())
        return scope(body, undo=undo)

    def handler():
        return pick(None, sequence(work(), "<compensate/>", work()), flow("<compensate/>", work()))

    first, second = undoable(pick(0, 0, 1)), undoable(0)
    body = pick(first + second, first + f"<if>COIN[!f]</if>{second}", flow(first, second)) + work() + "[!f]"
    catch = f'<catch faultName="t:g">{handler() or "<empty/>"}</catch>' * pick(0, 1)
    catch += f"<catchAll>{chosen}</catchAll>" if (chosen := handler()) else ""
    whole = scope(body, catch=catch, stop=handler())
    return source(
        pick(whole, whole, flow(whole, sequence(work(), "[!g]"))).replace("COIN", when("$small.n = 1")), start=START
    )


@st.composite
def faulty_flows(draw):
    """Straight branches that may fault, and handlers that look at what they have done."""
    writer = FlowWriter(draw, 0, [])
    throws = [
        f"<if>{when(test)}[!{fault}]</if>" for test, fault in (("$i = 0", "f"), ("$j = 1", "g"), ("$small.n = 1", "g"))
    ]
    steps = st.sampled_from(
        ["[>ask]", "[>ping]", "[i := 1]", "[j := 2]", "[s := 1]", '[>ask outputVariable="other"]', *throws]
    )
    branches = draw(st.lists(st.lists(steps, min_size=1, max_size=2), min_size=2, max_size=3))
    handlers = "".join(f'<catch faultName="t:{fault}">{writer.probe()}</catch>' for fault in "fg")
    handlers += writer.pick(["", f"<catchAll>{writer.probe()}</catchAll>"])
    body = scope(flow(*(sequence(*each) for each in branches)) + writer.probe(), catch=handlers)
    return [source(f"[j := 1; num.n := 1]{body}", start=START)]
