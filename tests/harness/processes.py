"""Writes small processes for tests, and lists what can happen in them.

In a body, `[A]` is an empty activity named A, `[!f]` throws the fault t:f, `[x := e]` assigns, `[?op]` receives,
`[=op]` replies, `[>op]` invokes, and the condition `COIN` can come out either way each time.
"""

import json
import re
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import escape

import bpelc
from bpelc.backends.builtin.program import Program
from bpelc.compiler.ir.wellformed import defects
from bpelc.compiler.pipeline import Compilation

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
DATA = ROOT / "tests" / "data"
WSDL = DATA / "test.wsdl"
EXECUTABLE = "http://docs.oasis-open.org/wsbpel/2.0/process/executable"
OPEN_LINKS = """<partnerLink name="client" partnerLinkType="t:Outside" myRole="service"/>
<partnerLink name="partner" partnerLinkType="t:Outside" partnerRole="service"/>"""
MESSAGES = {"ask": "Num", "askAgain": "Num", "start": "Num", "tell": "Num", "hint": "Small", "askText": "Text"}
MESSAGES |= {"askPair": "Pair", "askOrder": "Order"}
VARIABLES = {"Num": "num", "Small": "small", "Text": "text", "Pair": "pair", "Order": "order"}
_folder = TemporaryDirectory(prefix="bpelc-tests-")


def _message(sign, spec):
    """`op`, then perhaps `@link`, `*` for a start activity, and further attributes."""
    operation, link, start, more = re.fullmatch(r"(\w+)(?:@(\w+))?(\*?)(.*)", spec).groups()
    variable = VARIABLES.get(MESSAGES.get(operation))
    tag, default = {"?": ("receive", "client"), "=": ("reply", "client"), ">": ("invoke", "partner")}[sign]
    attributes = ["variable"] if sign != ">" else ["inputVariable", "outputVariable"][: 1 + operation.startswith("ask")]
    carried = "".join(f' {each}="{variable}"' for each in attributes if variable and each not in more)
    creates = ' createInstance="yes"' if start else ""
    sets = re.findall(r" (\w+):(yes|no|join)\b", more)
    pattern = ' pattern="request"' if sign == ">" and operation.startswith("ask") else ""
    inner = "".join(f'<correlation set="{name}" initiate="{how}"{pattern}/>' for name, how in sets)
    more = re.sub(r" \w+:(yes|no|join)\b", "", more)
    start_tag = f'<{tag} partnerLink="{link or default}" operation="{operation}"{carried}{creates}{more}'
    return f"{start_tag}><correlations>{inner}</correlations></{tag}>" if inner else f"{start_tag}/>"


def _shorthand(match):
    text = match[1]
    if ":=" in text:
        copies = (each.partition(":=") for each in text.split(";"))
        inner = "".join(f"<copy><from>{escape(e.strip())}</from><to>${to.strip()}</to></copy>" for to, _, e in copies)
        return f"<assign>{inner}</assign>"
    if text[0] == "!":
        name, _, variable = text[1:].partition(" ")
        data = f' faultVariable="{variable}"' if variable else ""
        return f'<throw faultName="{name if ":" in name else f"t:{name}"}"{data}/>'
    return _message(text[0], text[1:]) if text[0] in "?=>" else f'<empty name="{text}"/>'


def when(condition):
    return f"<condition>{escape(condition)}</condition>"


def source(body, *, name="P", head="", attributes="", links=OPEN_LINKS, start="[?start*]", namespace=EXECUTABLE):
    """The body starts on line 10. Square brackets in XPath are written as braces."""
    variables = "".join(f'<variable name="{v}" messageType="t:{message}"/>' for message, v in VARIABLES.items())
    text = f"""<process name="{name}" targetNamespace="urn:{name}" xmlns="{namespace}" {attributes}
 xmlns:t="urn:test" xmlns:bpel="{namespace}" xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:x="urn:vendor">
<import location="{WSDL}" namespace="urn:test" importType="http://schemas.xmlsoap.org/wsdl/"/>
<partnerLinks>{" ".join(links.split())}</partnerLinks>
<variables>{variables}<variable name="other" messageType="t:Num"/>
<variable name="i" type="xsd:int"/><variable name="j" type="xsd:int"/><variable name="s" type="xsd:string"/></variables>
<correlationSets><correlationSet name="id" properties="t:id"/><correlationSet name="id2" properties="t:id"/></correlationSets>
{" ".join(head.split())}
<sequence name="main">{start}
{body}
</sequence></process>"""
    text = re.sub(r"\[([^\[\]]+)\]", _shorthand, text).replace("COIN", when("position()"))
    return text.replace("{", "[").replace("}", "]")


@cache
def write(text, suffix=".bpel"):
    path = Path(_folder.name) / f"p{write.cache_info().currsize}{suffix}"
    path.write_text(text, encoding="utf-8")
    return str(path)


def load(body, **details):
    return bpelc.load(write(source(body, **details)))


def project(texts, settings):
    """The processes with a project file, whose `settings` start on line 2."""
    return bpelc.load(write(f"processes = {json.dumps([write(each) for each in texts])}\n{settings}", ".toml"))


def verify(body, *, engine="builtin", options=None, checks=(), predicates=(), **details):
    return bpelc.verify(load(body, **details), engine=engine, options=options, checks=checks, predicates=predicates)


def violated(job):
    """The names of the violated checks. All others must hold."""
    assert [(each.name, each.reason) for each in job.results if each.verdict == "unknown"] == []
    return {each.name for each in job.results if each.verdict == "violated"}


def _word(event):
    if event.kind == "ran" and event.activity.name:
        return event.activity.name
    if event.kind == "ends":
        return f"!{event.subject}" if event.subject != event.activity.process else ""
    sign = {"receives": "?", "replies": "=", "sends": ">"}.get(event.kind)
    return f"{sign}{event.subject}" if sign and event.subject != "start" else ""


def runs(body, *, longest=12, options=None, **details):
    """Every complete run with at most so many words: named activities, messages, and `!f` for an uncaught fault."""
    compilation = Compilation(load(body, **details).sources, replace(options or bpelc.Options(), reduce="none"))
    assert defects(compilation.lowered) + defects(compilation.symbolic) == []
    return words_of(compilation.symbolic, longest)


def words_of(network, longest):
    program, found = Program(network), set()
    words = [tuple(filter(None, map(_word, each.events))) for each in network.transitions]
    seen = {(program.initial, ())}
    pending = list(seen)
    while pending:
        state, told = pending.pop()
        following = {(after, told + words[number]) for number, after in program.successors(state)}
        if not following:
            found.add(" ".join(told if program.finished(state) else (*told, "STUCK")))
        following = {each for each in following - seen if len(each[1]) <= longest}
        seen |= following
        pending += following
    return found


def answers(body, *requests, start="[?ask*]", **details):
    """The outcomes of `run`. A reply stands as its value, a fault as `!name`, anything else as its kind."""
    return outcomes(bpelc.run(load(body, start=start, **details), requests or [("ask", 5)]))


def outcomes(job):
    def told(answer):
        return answer.value if answer.kind == "reply" else f"!{answer.name}" if answer.kind == "fault" else answer.kind

    assert job.exit_status == 0
    return [[told(answer) for answer in outcome] for outcome in job.outcomes]


def command(*arguments, **details):
    done = subprocess.run(
        [sys.executable, "-m", "bpelc", *map(str, arguments)], capture_output=True, text=True, **details
    )
    assert "Traceback" not in done.stderr
    assert "job-failed" not in done.stdout + done.stderr
    return done


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def working_in(folder):
    """The running programs whose working directory is in the folder."""

    def place(process):
        try:
            return str((process / "cwd").readlink())
        except OSError:
            return ""

    return [process for process in Path("/proc").glob("[0-9]*") if place(process).startswith(str(folder))]


def scope(body, *, name="", catch=None, undo=None, stop=None, events=None, more="", declare=""):
    """`catch` is the content of faultHandlers, or just the activity of a catchAll."""
    if catch and not catch.startswith("<catch"):
        catch = f"<catchAll>{catch}</catchAll>"
    handlers = {
        "faultHandlers": catch,
        "compensationHandler": undo,
        "terminationHandler": stop,
        "eventHandlers": events,
    }
    inner = "".join(f"<{tag}>{content}</{tag}>" for tag, content in handlers.items() if content)
    named = f' name="{name}"' if name else ""
    return f"<scope{named} {more}>{declare}{inner}<sequence>{body}</sequence></scope>"


def linked(activity, *, to=(), after=(), join=None, more=""):
    """An activity inside a sequence that has links. An entry of `to` is a name, or a name and a condition."""
    conditions = (each if isinstance(each, tuple) else (each, None) for each in to)
    sources = "".join(
        f'<source linkName="{name}">{f"<transitionCondition>{escape(c)}</transitionCondition>" if c else ""}</source>'
        for name, c in conditions
    )
    targets = (f"<joinCondition>{join}</joinCondition>" if join else "") + "".join(
        f'<target linkName="{n}"/>' for n in after
    )
    groups = (f"<targets>{targets}</targets>" if after else "") + (f"<sources>{sources}</sources>" if to else "")
    return f"<sequence {more}>{groups}{activity}</sequence>"


def flow(*activities, links="", more='suppressJoinFailure="yes"'):
    declared = "".join(f'<link name="{name}"/>' for name in links.split())
    return f"<flow {more}>{f'<links>{declared}</links>' if links else ''}{''.join(activities)}</flow>"


def entangled(width):
    """A flow of 4 ** width states and more, whose branches all touch one variable, so that no order can be left out."""
    return f"[i := 0]{flow(*[sequence('[i := 1 - $i]' * 3)] * width)}<if>{when('$i = 0')}[>ping]</if>"


def sequence(*activities):
    return f"<sequence>{''.join(activities)}</sequence>"


def for_each(first, last, body, *, parallel=False, branches=None, successful=False):
    only = ' successfulBranchesOnly="yes"' if successful else ""
    completion = f"<completionCondition><branches{only}>{branches}</branches></completionCondition>" if branches else ""
    counters = f"<startCounterValue>{first}</startCounterValue><finalCounterValue>{last}</finalCounterValue>"
    inner = body if body.startswith("<scope") else scope(body)
    return f'<forEach counterName="k" parallel="{"yes" if parallel else "no"}">{counters}{completion}{inner}</forEach>'


def on_event(operation, body, more=""):
    return f'<onEvent partnerLink="client" operation="{operation}" {more}>{scope(body)}</onEvent>'


def between(name, mine, theirs):
    return f'<partnerLink name="{name}" partnerLinkType="t:Between" myRole="{mine}" partnerRole="{theirs}"/>'


CLIENT_LINK = '<partnerLink name="client" partnerLinkType="t:Outside" myRole="service"/>'


def pair_sources(left, right, *, start="[?start*]", **details):
    """The environment starts Left. Its link `peer` leads to that of Right, which its body has to start."""
    return (
        source(left, name="Left", links=CLIENT_LINK + between("peer", "left", "right"), start=start),
        source(right, name="Right", links=between("peer", "right", "left"), start="", **details),
    )


def pair(left, right, **details):
    return bpelc.load(*map(write, pair_sources(left, right, **details)))
