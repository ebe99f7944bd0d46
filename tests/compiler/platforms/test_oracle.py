"""Oracle's extensions. The expected runs follow from its Developer's Guide for SOA Suite."""

import pytest
from processes import (
    answers,
    flow,
    linked,
    load,
    pair_sources,
    runs,
    scope,
    sequence,
    source,
    verify,
    violated,
    when,
    write,
)

import bpelc

ORACLE = {"attributes": 'xmlns:o="http://schemas.oracle.com/bpel/extension"'}


def test_flow_n_runs_n_branches_side_by_side_each_with_its_index():
    branch = sequence("[A]", f"<if>{when('$i = 2')}[Second]</if>")
    assert runs(f'<o:flowN N="2" indexVariable="i">{branch}</o:flowN>', **ORACLE) == {"A A Second", "A Second A"}


@pytest.mark.parametrize(
    "form",
    ['<empty name="A" o:skipCondition="$i = 1"/>', '<empty name="A"><o:skipCondition>$i = 1</o:skipCondition></empty>'],
)
def test_a_skip_condition_that_is_true_skips(form):
    assert (runs(f"[i := 1]{form}[B]", **ORACLE), runs(f"[i := 2]{form}[B]", **ORACLE)) == ({"B"}, {"A B"})


def test_a_skipped_activity_still_sets_its_links():
    body = flow(linked("[A]", to=["l"], more='o:skipCondition="true()"'), linked("[B]", after=["l"]), links="l")
    assert runs(body, **ORACLE) == {"B"}


@pytest.mark.parametrize(
    "limit", [' o:for="PT5M"/>', " o:until=\"'2030-01-01'\"/>", "><o:for>'PT5M'</o:for></receive>"]
)
def test_a_receive_that_times_out_raises_a_fault(limit):
    receive = f'<receive name="R" partnerLink="client" operation="ping"{limit}'
    assert runs(receive + "[A]", **ORACLE) == {"?ping A", "!timeout"}
    caught = scope(receive, catch='<catch faultName="o:timeout">[Late]</catch>')
    assert runs(caught, **ORACLE) == {"?ping", "Late"}
    assert violated(verify(caught, **ORACLE)) == set()


def master_and_detail(master, detail):
    left, right = pair_sources(master, detail)
    return bpelc.load(
        *(write(each.replace("<process ", f"<process {ORACLE['attributes']} ")) for each in (left, right))
    )


START_DETAIL = '[>ping@peer o:invokeAsDetail="true"]'
GO, DONE = '<o:signal label="go" to="details"/>', '<o:signal label="done" to="master"/>'
AWAIT_GO, AWAIT_DONE = '<o:receiveSignal label="go" from="master"/>', '<o:receiveSignal label="done" from="details"/>'


def test_signals_put_master_and_detail_in_order(engine):
    model = master_and_detail(f"{START_DETAIL}[Before]{GO}{AWAIT_DONE}[After]", f"[?ping@peer*]{AWAIT_GO}[Work]{DONE}")
    order = ["G (ran(Work) -> ran(Before))", "G (ran(After) -> ran(Work))", "F done"]
    job = bpelc.verify(model, ltl=order, checks=["sound"], engine=engine)
    assert (violated(job), job.diagnostics) == (set(), ())


def test_a_signal_reaches_a_detail_that_starts_later():
    model = master_and_detail(f"{GO}{START_DETAIL}{AWAIT_DONE}", f"[?ping@peer*]{AWAIT_GO}{DONE}")
    assert violated(bpelc.verify(model, engine="builtin")) == set()


def test_signals_that_wait_for_each_other_are_a_deadlock():
    model = master_and_detail(f"{START_DETAIL}{AWAIT_DONE}{GO}", f"[?ping@peer*]{AWAIT_GO}{DONE}")
    result = bpelc.verify(model, engine="builtin")["deadlock-free"]
    assert (result.verdict, "the signal go from its master" in result.reason) == ("violated", True)


def test_on_its_own_a_process_gets_the_signals_that_it_waits_for():
    assert violated(verify(AWAIT_GO + AWAIT_DONE, **ORACLE)) == set()


def subprocess(body, name="Sub"):
    variables = '<variables><variable name="p" type="xsd:int"/></variables>'
    return f'<o:inlineSubProcess name="{name}">{variables}{sequence(body)}</o:inlineSubProcess>'


def call(given="i", by_value="yes", target="Sub"):
    parameter = f'<o:param name="p" variable="{given}" copyByValue="{by_value}"/>'
    return f'<extensionActivity><o:call target="t:{target}">{parameter}</o:call></extensionActivity>'


@pytest.mark.parametrize(("by_value", "expected"), [("yes", 102), ("no", 202)])
def test_a_parameter_is_a_copy_or_the_variable_itself(by_value, expected):
    body = f"[i := 1]{call(by_value=by_value)}[num.n := 100 * $i + $j][=ask]"
    assert answers(body, head=subprocess("[p := $p + 1][j := $p]"), **ORACLE) == [[expected]]


def test_a_subprocess_sees_the_processs_variables_and_not_its_callers():
    shadowing = scope(f"[j := 7]{call()}", declare='<variables><variable name="j" type="xsd:int"/></variables>')
    assert answers(f"[i := 0; j := 1]{shadowing}[=ask]", head=subprocess("[num.n := $j]"), **ORACLE) == [[1]]


def test_a_fault_leaves_a_subprocess_for_its_caller():
    assert runs("[i := 0]" + scope(call(), catch="[Caught]"), head=subprocess("[A][!f]"), **ORACLE) == {"A Caught"}


def test_an_activity_of_a_subprocess_is_alive_if_any_call_runs_it():
    head = subprocess(f"<if>{when('$p = 1')}[One]<else>[Other]</else></if>")
    assert violated(verify(f"[i := 1; j := 2]{call('i')}{call('j')}", head=head, **ORACLE)) == set()
    assert violated(verify(f"[i := 1; j := 1]{call('i')}{call('j')}", head=head, **ORACLE)) == {"no-dead-activity"}


def test_a_standalone_subprocess_is_found_beside_the_process(tmp_path):
    whole = source(call(), **ORACLE)
    start = whole.partition(">")[0].replace("<process", "<o:subProcess").replace('name="P"', 'name="Sub"')
    inner = '<variables><variable name="p" type="xsd:int"/></variables><empty name="Inside"/>'
    (tmp_path / "sub.sbpel").write_text(f"{start}>{inner}</o:subProcess>")
    (tmp_path / "p.bpel").write_text(source("[i := 1]" + call(), **ORACLE))
    assert bpelc.verify(bpelc.load(tmp_path / "p.bpel"), ctl=["AF ran(Inside)"]).exit_status == 0


def test_a_subprocess_that_calls_itself_or_doubles_without_end_is_refused():
    with pytest.raises(bpelc.CompileError, match="calls itself"):
        load(call(), head=subprocess(call()), **ORACLE)
    chain = "".join(subprocess(call(target=f"S{n + 1}") * 2, f"S{n}") for n in range(40))
    with pytest.raises(bpelc.CompileError, match="more than 2,000 ways"):
        load(call(target="S0"), head=chain, **ORACLE)


def operation(tag, target, value=""):
    end = "target" if tag in ("remove", "rename") else "to"
    inner = f"{f'<o:from>{value}</o:from>' if value else ''}<o:{end}>{target}</o:{end}>"
    return f"<assign><extensionAssignOperation><o:{tag}>{inner}</o:{tag}></extensionAssignOperation></assign>"


@pytest.mark.parametrize("tag", ["append", "insertBefore", "insertAfter", "copyList", "remove", "rename"])
def test_an_assign_operation_changes_its_target_alone(tag):
    change = "[pair.a := 1; pair.b := 2]" + operation(tag, "$pair.a", "" if tag in ("remove", "rename") else "$num.n")
    assert answers(f"{change}[num.n := $pair.b][=ask]", **ORACLE) == [[2]]
    assert [None] in answers(f"{change}[num.n := $pair.a][=ask]", **ORACLE)


def test_an_assign_operation_reads_its_source():
    assert "variables-initialized" in violated(verify(operation("append", "$num.n", "$other.n"), **ORACLE))


def test_each_other_kind_of_extension_gets_one_warning():
    body = '<o:exec/><o:exec/><x:thing/><invoke partnerLink="partner" operation="ping"><o:preAssert/></invoke>'
    messages = [each.message for each in load(body + "<empty><o:annotation/></empty>", **ORACLE).diagnostics]
    assert sorted(each.partition(" ")[0] for each in messages) == ["<exec>", "<preAssert>", "<thing>"]


def test_an_external_variable_of_ode_is_read_from_its_database_and_writing_it_yields_the_key():
    declared = """<variables><variable name="key" type="xsd:int"/><variable name="row" type="xsd:int"
 xmlns:v="http://ode.apache.org/externalVariables" v:id="rows" v:relates-to="key"/></variables>"""
    changed = f"[i := $row][row := 1][i := $key]<if>{when('$row = 2')}[Changed]</if>"
    assert runs(scope(changed, declare=declared)) == {"", "Changed"}
    assert runs(scope("[i := $key]", declare=declared)) == {"!uninitializedVariable"}


def test_the_message_of_a_rest_call_without_a_body_needs_no_value():
    def call(message):
        declared = f'<variables><variable name="v" messageType="x:{message}"/></variables>'
        return runs(scope('[>get inputVariable="v"]', declare=declared))

    assert (call("Rest_EmptyMessage"), call("Rest_Request")) == ({">get"}, {"!uninitializedVariable"})


def test_a_one_way_invoke_fails_for_a_handler_that_names_the_fault_of_the_engine():
    def caught(fault):
        return runs(scope("[>tell]", catch=f'<catch faultName="{fault}">[Retry]</catch>'), **ORACLE)

    assert (caught("o:remoteFault"), caught("t:remoteFault")) == ({">tell", "Retry"}, {">tell"})


def test_operations_that_a_sketch_leaves_out_are_not_taken_for_one():
    job = verify(
        "<pick><onMessage>[A]</onMessage><onMessage>[B]</onMessage></pick><receive/><receive/><reply/><reply/>"
    )
    assert violated(job) == set()
    assert "opaque operations" in job["requests-answered"].assumes[0]


def test_a_violation_that_a_timer_leads_to_says_that_time_is_abstract():
    slow, quick = (f"<wait><for>'PT{n}S'</for></wait>" for n in (9, 1))
    job = verify(flow(sequence(quick, "[i := 1]"), sequence(slow, "[j := $i]")))
    assert "early or late" in job["variables-initialized"].assumes[0]
