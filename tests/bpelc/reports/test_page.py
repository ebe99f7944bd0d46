"""The report, in a real browser."""

import shlex
import shutil
from itertools import combinations

import pytest
from processes import EXAMPLES, command, flow, linked, load, scope, sequence, source, when, write

import bpelc
from bpelc.reports.drawing import draw_process

pytestmark = [pytest.mark.needs("chromium", "playwright"), pytest.mark.xdist_group("browser")]
FORGETFUL = EXAMPLES / "bugs" / "forgotten-reply.bpel"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(browser, tmp_path):
    """Verifies, and opens the report. It must ask for nothing else, and raise no error."""
    page, file, trouble = browser.new_page(), tmp_path / "report.html", []
    page.on("request", lambda each: each.url == file.as_uri() or trouble.append(each.url))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))

    def open_(*arguments, engine="builtin"):
        command("verify", *arguments, "--engine", engine, "--report", file)
        page.goto(file.as_uri())
        return page

    yield open_
    page.close()
    assert trouble == []


def marked_line(page):
    return page.eval_on_selector(".source .current", "line => [...line.parentNode.children].indexOf(line) + 1")


def titles(page, selector):
    return page.eval_on_selector_all(f".box{selector} > text:not(.sign)", "all => all.map(e => e.firstChild.data)")


def line_of(file, words):
    return next(number for number, line in enumerate(file.read_text().splitlines(), 1) if words in line)


def test_the_source_and_the_drawing_follow_the_keys_and_the_mouse(opened):
    page = opened(FORGETFUL)
    assert (marked_line(page), titles(page, ".current")) == (line_of(FORGETFUL, '"TakeOrder"'), ["TakeOrder"])
    page.keyboard.press("ArrowRight")
    assert (marked_line(page), titles(page, ".current")) == (line_of(FORGETFUL, '"Charge"'), ["Charge"])
    page.click(".step:has-text('LogRefusal')")
    assert (marked_line(page), titles(page, ".current")) == (line_of(FORGETFUL, '"LogRefusal"'), ["LogRefusal"])
    page.click(".back")
    assert (marked_line(page), titles(page, ".current")) == (line_of(FORGETFUL, "<catch "), ["catch declined"])
    page.keyboard.press("End")
    assert "missingReply" in page.inner_text("output")
    assert page.locator(".lifelines b").all_inner_texts() == ["customer", "Checkout", "bank"]
    assert page.locator(".message").all_inner_texts() == ["buy", "charge", "charge declined"]


def test_the_page_opens_on_the_gravest_finding_and_the_index_leads_to_each(opened):
    file = write(source(f"[>ask]\n<if>{when('$num.n = 1')}[i := $j]</if>"))
    page = opened(file)
    assert page.locator(".mistakes .badge").all_inner_texts() == ["error", "warning"]
    assert "uninitialized-variable" in page.inner_text("[aria-pressed=true]")
    page = opened("--each", FORGETFUL, file)
    assert page.locator("#findings .badge").all_inner_texts() == ["error", "error", "warning"]
    page.click("#findings tr:has-text('uncaught-fault') a")
    assert "uncaught-fault" in page.inner_text("[aria-pressed=true]")


def test_a_long_name_does_not_widen_the_page(opened):
    file = write(source(f'<throw name="{"Long" * 100}" faultName="t:f"/>'))
    for arguments in ([file], ["--each", file, FORGETFUL]):
        assert opened(*arguments).evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_variables_follow(opened):
    page = opened(write(source(f"[i := $num.n + 1]<if>{when('$i = 8')}[!f]</if>")), "--check", "no-uncaught-fault")
    assert page.locator(".variables td").all_inner_texts() == ["num.n", "7"]
    page.keyboard.press("ArrowRight")
    assert page.locator(".variables td").all_inner_texts() == ["i", "8", "num.n", "7"]


def test_dead_activities_are_grey(opened):
    page = opened(write(source(f"<if>{when('1 = 2')}[Never]<else>[Always]</else></if>")))
    assert titles(page, ".dead") == ["Never"]


@pytest.mark.parametrize("project", ["bpel-deadlock.toml", "nets-deadlock.toml"])
def test_the_source_changes_with_the_process(opened, project):
    page = opened(EXAMPLES / "trip" / project)
    assert "traveller." in page.inner_text(".file")
    page.keyboard.press("End")
    assert "careful-agent." in page.inner_text(".file")
    assert "ChooseLegs" in page.inner_text(".source .current")


def test_text_from_the_source_stays_text(opened, tmp_path):
    name = "</script></template><img src=x onerror=console.log(1)>"
    file = tmp_path / "<b>&.bpel"
    file.write_text(
        source('<throw name="NAME" faultName="t:f"/><!-- </script> -->').replace("NAME", name.replace("<", "&lt;"))
    )
    page = opened(file)
    page.keyboard.press("ArrowRight")
    assert name in page.inner_text("output")
    assert (page.locator("img").count(), page.inner_text("h1")) == (0, str(file))


def test_many_jobs_open_on_a_table_that_sorts(opened):
    loan = EXAMPLES / "loan" / "loan.bpel"
    page = opened("--each", FORGETFUL, "missing.bpel", loan)
    page.click("#jobs th:has-text('Outcome')")
    assert page.locator("#jobs tbody .badge").all_inner_texts() == ["error", "holds", "violated"]
    page.click("th:has-text('Holds')")
    page.click("th:has-text('Holds')")
    assert page.locator("#jobs td:nth-child(5)").all_inner_texts() == ["8", "6", "0"]
    page.click("#jobs a:has-text('forgotten')")
    assert page.inner_text(".command") == shlex.join(["bpelc", "verify", str(FORGETFUL), "--engine", "builtin"])
    assert not page.is_visible("#jobs")


@pytest.mark.needs("spin")
def test_the_page_has_the_model_and_the_commands(opened):
    page = opened(FORGETFUL, engine="spin")
    assert "active proctype" in page.text_content(".model:has(summary:text('model.pml')) pre")
    assert "./pan" in page.text_content(".model:has(summary:text('commands.sh')) pre")


def test_numbers_are_plotted(opened):
    travel = EXAMPLES / "travel-agency" / "travel.toml"
    page = opened(travel, "--check", "reliable")
    assert (page.get_attribute(".bars .least", "width"), page.get_attribute(".bars line", "x1")) == ("93.25%", "93.0%")
    page = opened(travel, "--check", "never-fails", "--sweep", "Agency.IsValid=0:1:0.5")
    assert page.locator(".sweep circle").count() == 3


def test_no_two_activities_overlap_and_each_is_drawn_once():
    names = iter(f"[A{number}]" for number in range(100))
    wide = flow(*(sequence(next(names), next(names)) for _ in range(15)))
    chain = flow(linked(next(names), to=["l"]), linked(next(names), after=["l"]), next(names), links="l")
    looping = f"<while>COIN<if>COIN{next(names)}<else>{chain}</else></if></while>"
    body = scope(wide + looping, catch=next(names), undo=next(names)) + "".join(names)
    picture = draw_process("P", load(body).sources.processes[0].tree)
    boxes = [each for each in picture.boxes if each.shape != "frame"]
    assert sorted(each.title for each in boxes if each.kind == "empty") == sorted(f"A{n}" for n in range(100))
    for a, b in combinations(boxes, 2):
        assert a.x + a.width <= b.x or b.x + b.width <= a.x or a.y + a.height <= b.y or b.y + b.height <= a.y
    assert all(0 <= each.x <= picture.width - each.width and each.y < picture.height for each in boxes)


def test_a_job_without_exhibits_still_has_its_runs(browser):
    page = browser.new_page()
    page.set_content(bpelc.html([bpelc.verify(bpelc.load(FORGETFUL), engine="builtin")]))
    assert "TakeOrder" in page.inner_text("output")


def test_the_page_shows_the_last_message_of_the_environment_and_saves_it(opened):
    condition = when("$pair.a = 1 and $pair.b = 2 and $text.s = '<img src=x>'")
    file = write(source(f"[?askText]<if>{condition}[!f]</if>", start="[?askPair*]"))
    page = opened(file, "--check", "no-uncaught-fault")
    page.click(".mistakes .result:has-text('uncaught-fault')")
    assert page.inner_text(".xml pre") == "<message>\n  <a>1</a>\n  <b>2</b>\n</message>"
    with page.expect_download() as download:
        page.click(".xml a")
    assert download.value.path().read_text() == "<message><a>1</a><b>2</b></message>"
    page.keyboard.press("End")
    assert page.inner_text(".xml span") == "The message of step 2"
    assert page.inner_text(".xml pre") == "<s>&lt;img src=x&gt;</s>"
