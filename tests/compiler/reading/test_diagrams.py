"""The readers of PlantUML and Mermaid understand each statement whole, or report it."""

import pytest
from processes import write

import bpelc
from bpelc.compiler.reading.diagrams import read_diagram
from bpelc.compiler.syntax.scenarios import Arrow

# A line that ends in `§` ends in free text, or is free text. The mark is not written to the file.
PLANTUML = r"""' A comment §
@startuml order §
!theme plain
!pragma teoz true
skinparam defaultFontName Fira Sans §
skinparam sequence {
  ArrowColor red §
  Participant {
    FontSize 12 §
  }
}
<style> §
participant { FontColor navy } §
</style>
title POST /hire/{id} §
center header
  Draft: A -> B : no §
endheader
footer page %page% §
legend top right
  | A -> B | no | §
end legend
hide footbox
scale 1.5
autonumber 10 10 "<b>[000]"
box "Ours" #LightBlue §
participant "The **shop**" as A << (C,#ADD1B2) service >> order 2 #white/gray
endbox
actor B [[https://example.org/b]]
database C
== Start ==
/' one '/ A -[#red]>> B ++ #gold : <b>ask</b>\n(n, f(")"))
note right of A #yellow
  A -> B : no §
end note
hnote over A, B : idle §
|||
group waiting [a while] §
B -> C : //tell//(x) /' two '/
end
...5 minutes later...
return <color:red>**refused**</color>(why)
alt#Gold #LightBlue all is well §
A ->o B : ping()
activate B #red
else §
B <- A : [[https://example.org pong]]()
deactivate B
end
newpage Second §
destroy C
@enduml"""
MERMAID = r"""---
title: An order §
---
%%{init: {"theme": "dark"}}%%
sequenceDiagram
  %% A comment; A->>B: no §
  title POST /hire/{id} §
  accTitle: An order §
  accDescr {
    A->>B: no §
  }
  autonumber 10 10
  box rgb(1, 2, 3) Ours §
  participant A as The shop §
  end
  actor B §
  participant C@{ "type": "database" }
  link B: Home @ https://example.org §
  A->>+B: <b>ask</b><br/>(n#59; m)
  Note right of A: thinks §
  rect rgb(200, 200, 255) §
  activate B; B-)C: wrap: tell(x); deactivate B
  end
  Note over A,B: ... §
  B-->>-A: refused(why) # a comment §
  alt all is well; A->>B: ping()
  else §
  A ->> B : pong();
  end"""
START = ["A -> B : ask", "B -> C : tell", "...", "B --> A : refused"]
SAMPLES = pytest.mark.parametrize("sample", [PLANTUML, MERMAID], ids=["plantuml", "mermaid"])


def read(text, suffix=".txt"):
    def shown(line):
        if not isinstance(line, Arrow):
            return "..."
        sender, receiver = (min(each, key=len) for each in (line.sender, line.receiver))
        return f"{sender} {'-->' if line.dashed else '->'} {receiver} : {line.labels[0]}"

    return [list(map(shown, each)) for each in read_diagram(str(write(text.replace(" §", ""), suffix))).variants]


def error(text, suffix=".txt"):
    with pytest.raises(bpelc.CompileError) as raised:
        read(text, suffix)
    (only,) = raised.value.diagnostics
    return only.position.line, only.message


@SAMPLES
def test_all_that_concerns_the_looks_is_passed_over(sample):
    assert read(sample) == [[*START, "A -> B : ping"], [*START, "A -> B : pong"]]


def free_text(lines):
    """The indices of the lines that are inside a block of free text, or end it."""
    starts = [
        n for n, each in enumerate(lines) if each.strip().startswith(("<style", "center", "legend", "accDescr"))
    ] + [0 if lines[0] == "---" else lines.index("note right of A #yellow")]
    return {start + step for start in starts for step in (1, 2)}


@SAMPLES
@pytest.mark.parametrize("unknown", ["frobnicate", "!include more.puml {", "A => B : ping", "A -> B & C : ping"])
def test_an_unknown_statement_is_reported_at_each_place(sample, unknown):
    lines = sample.split("\n")
    for place in set(range(len(lines) + 1)) - free_text(lines):
        if (unknown[:4], sample) != ("A =>", PLANTUML) or not 5 < place < 11:  # There it is a setting named A.
            assert error("\n".join([*lines[:place], unknown, *lines[place:]]))[0] == place + 1


@SAMPLES
@pytest.mark.parametrize("unknown", [" frob nicate", " A -> B : ping"])
def test_unknown_text_at_the_end_of_each_line_is_reported(sample, unknown):
    lines = sample.split("\n")
    for place, line in enumerate(lines):
        if line.endswith(("sequenceDiagram", ";")) and "->" in unknown:  # Mermaid lets a statement follow these.
            continue
        if not line.endswith("§") and line.strip() not in ("center header", "legend top right", "accDescr {"):
            found, message = error("\n".join([*lines[:place], line + unknown, *lines[place + 1 :]]))
            # Text can hide the end of a block or make a statement of its own. The error is then on another line.
            assert found == place + 1 or place in free_text(lines) | {0} or line[:2] == "%%", (line, message)


def test_a_mermaid_statement_after_a_semicolon_counts_wherever_mermaid_reads_it():
    lines = MERMAID.split("\n")
    for place in set(range(4, len(lines))) - free_text(lines):
        if not lines[place].strip().startswith(("%%", "acc", "B-->>")):  # There the rest of the line is text.
            changed = [*lines[:place], lines[place].removesuffix(" §") + "; C->>A: more", *lines[place + 1 :]]
            assert any("C -> A : more" in each for each in read("\n".join(changed))), lines[place]


@pytest.mark.parametrize(
    ("lines", "line", "words"),
    [
        ("@startuml|A -> B : a|@enduml|@startuml|A -> B : b|@enduml", 4, "one diagram"),
        ("@startuml|A -> B : a|@startuml|A -> B : b|@enduml", 3, "one diagram"),
        ("A -> B : a|@startuml|A -> B : b|@enduml", 2, "one diagram"),
        ("@startuml|A -> B : a", 1, "@enduml is missing"),
        ("A -> B : a|!define X B", 2, "preprocessor"),
        ("A -> B : a|group neg|A -> B : b|end", 2, "cannot have 'group neg'"),
        ("A -> B : a|group loop [3]|A -> B : b|end", 2, "cannot have 'group loop'"),
        ("opt|A -> B : a|else|A -> B : b|end", 3, "inside alt or par"),
        ("alt|A -> B : a|end box", 3, "no box is open"),
        ("A -> B : a(x) and then b", 1, "'and then b' after the arguments"),
        ("A -> B : a(x", 1, "never closed"),
        ("A -> B : a|& B -> C : b", 2, "not understood"),
        ("A -> B : a|/' open|A -> B : b", 2, "never closed"),
        ("return", 1, "no request"),
        ("sequenceDiagram|A->>B: a|sequenceDiagram|A->>B: b", 3, "one diagram"),
        ("sequenceDiagram|A->>B: a|---|A->>B: b|---", 3, "not understood"),
        ("sequenceDiagram|alt|A->>B: a|and|A->>B: b|end", 4, "inside par"),
        ("sequenceDiagram|A->>B: a; loop x; A->>B: b; end", 2, "cannot have 'loop'"),
        ("sequenceDiagram|A-xB: a", 2, "not understood"),
        ("```mermaid|sequenceDiagram|A->>B: a|```|A->>B: b", 4, "not understood"),
    ],
)
def test_what_could_change_the_meaning_is_reported(lines, line, words):
    found, message = error(lines.replace("|", "\n"))
    assert (found, words in message) == (line, True), message


# The last arrow is the one that PlantUML 1.2020.2 draws.
@pytest.mark.parametrize(
    ("lines", "last"),
    [
        ("A -> B : a|B -> C : b|return x", "C --> B"),
        ("A -> B ++ : a|B -> C : b|return x", "B --> A"),
        ("A -> B : a|note over A : n|activate B|B -> C : b|return x", "B --> A"),
        ("A -> B ++ : a|B -> C ++ : b|C --> B -- : c|return x", "B --> A"),
        ("A -> B ++ : a|B -> C ++ : b|deactivate B|return x", "B --> A"),
        ("A -> B ++ : a|B -> C ++ : b|destroy C|return x", "C --> B"),
        ("autoactivate on|A -> B : a|B -> C : b|C --> B : c|return x", "B --> A"),
        ("autoactivate on|A -> B : a|B ->> C : b|return y|return x", "B --> A"),
        ("A -> B : a|B -> C : b|return y|return x", "B --> C"),
    ],
)
def test_return_answers_what_plantuml_draws(lines, last):
    assert read(lines.replace("|", "\n"))[0][-1] == f"{last} : x"


def test_each_branch_of_an_alt_can_answer_the_same_request():
    text = "A -> B : a\nalt\nA -> B : b\nB --> A\nB --> A\nelse\nB --> A\nend"
    variants = read_diagram(str(write(text, ".puml"))).variants
    assert [[each.answers.labels[0] for each in variant if each.dashed] for variant in variants] == [["b", "a"], ["a"]]


def test_a_name_in_mermaid_may_have_spaces():
    assert read("sequenceDiagram\nWeb shop->>B: a\nactivate Web shop") == [["Web shop -> B : a"]]


def test_two_pars_on_one_line_come_one_after_the_other():
    text = "par; A->>B: a; and; A->>B: b; end; par; A->>B: c; and; A->>B: d; end"
    ((a, b, _, d),) = read_diagram(str(write(text, ".mmd"))).variants
    assert (a.is_concurrent_with(b), a.is_concurrent_with(d)) == (True, False)
