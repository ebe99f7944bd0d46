"use strict";
// The script of the HTML report: steps through a counterexample, and sorts and filters the index.
// Text from the input files is always inserted as text, never as markup.
const main = document.querySelector("main");
const overview = document.getElementById("index");
let onKey = () => {};

function create(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

// Scrolls the element into view, unless it is clearly visible already. Only the pane scrolls, not the page.
function reveal(element, pane) {
  const inner = element.getBoundingClientRect(), outer = pane.getBoundingClientRect();
  if (inner.top < outer.top + 50 || inner.top + Math.min(inner.height, 60) > outer.bottom - 30) {
    pane.scrollTop += inner.top - outer.top - outer.height / 3;
  }
  if (inner.width < outer.width ? inner.left < outer.left || inner.right > outer.right : inner.left > outer.right - 200 || inner.right < outer.left + 200) {
    pane.scrollLeft += inner.left - outer.left - Math.max(outer.width - inner.width, 0) / 2;
  }
}

function mark(elements, className, test) {
  [...elements].forEach((element, index) => element.classList.toggle(className, test(index)));
}

function chartOf(run) {
  const head = create("div", "lifelines", ...run.lifelines.map(name => create("b", "", name.replaceAll(".", ".\u200b"))));
  const rows = run.steps.map((step, index) => {
    const [from, to] = step.ends;
    const shape = create("div", to === undefined ? "note" : to < from ? "message leftward" : "message", step.label);
    shape.style.setProperty("--left", Math.min(...step.ends));
    shape.style.setProperty("--span", Math.abs(from - (to ?? from)));
    const row = create("div", ["step", ...step.style].join(" "), create("i", "", index + 1), create("div", "lanes", shape));
    row.title = step.text;
    return row;
  });
  return [head, ...rows, ...(run.spins ? [create("p", "again", "(internal steps)")] : [])];
}

function variablesOf(steps) {
  const several = new Set(steps.map(step => step.process)).size > 1, written = new Map();
  steps.forEach((step, index) => {
    const entries = Object.entries(step.variables).map(([name, value]) => [several ? `${step.process}: ${name}` : name, value]);
    for (const [name] of entries) { // Writing a value discards what was known about its children.
      [...written.keys()].filter(key => key.startsWith(`${name}/`)).forEach(key => written.delete(key));
    }
    entries.forEach(([name, value]) => written.set(name, [value, index]));
  });
  return [...written].sort((a, b) => b[1][1] - a[1][1]).map(([name, [value, index]]) => {
    const cells = [create("td", "", name), create("td", value === null ? "faint" : "", value ?? `set in step ${index + 1}`)];
    return create("tr", index === steps.length - 1 ? "fresh" : "", ...cells);
  });
}

// Tags are set off from the text between them. The XML has each "<" and ">" of a text or an attribute escaped.
function highlighted(xml) {
  return xml.split(/(<[^>]*>)/).map((piece, index) => index % 2 ? create("b", "", piece) : piece);
}

function openJob(template, wanted) {
  main.replaceChildren(template.content.cloneNode(true));
  const one = selector => main.querySelector(selector), all = selector => [...main.querySelectorAll(selector)];
  const { results, sources } = JSON.parse(one("script").textContent);
  if (!results.length) return;
  const boxes = all(".box"), chart = one(".chart"), canvas = one(".canvas"), listing = one(".source"), choice = one("select");
  const dead = new Set(results.filter(each => each.dead).flatMap(each => each.places.flatMap(place => place.boxes)));
  let result, run, at, shown, scale;

  function showSource(file, line) {
    if (file !== shown) {
      shown = file;
      one(".file").textContent = (one(".file").title = file ?? "").split(/[\\/]/).slice(-2).join("/");
      listing.replaceChildren();
      for (const text of (sources[file] ?? "").split("\n")) { // Full indentation would leave deeply nested lines no room.
        listing.appendChild(create("li", "", text.trimStart())).style.setProperty("--depth", text.match(/^\s*/)[0].replaceAll("\t", "  ").length);
      }
    }
    const blamed = new Set(result.places.filter(place => place.file === file).map(place => place.line - 1));
    mark(listing.children, "blamed", index => blamed.has(index));
    mark(listing.children, "current", index => index === line - 1);
    if (listing.children[line - 1]) reveal(listing.children[line - 1], listing);
  }

  // Shows the last message that the environment has supplied so far.
  function showMessage(past) {
    const index = past.findLastIndex(step => step.xml), step = past[index], link = one(".xml a");
    one(".xml").hidden = !step;
    if (!step) return;
    one(".xml span").textContent = `The message of step ${index + 1}`;
    one(".xml pre").replaceChildren(...highlighted(step.xml.indented));
    link.download = `step-${index + 1}.xml`;
    link.href = `data:application/xml;charset=utf-8,${encodeURIComponent(step.xml.exact)}`;
  }

  function showStep(index) {
    at = Math.max(0, Math.min(index, run.steps.length - 1));
    const step = run.steps[at], past = run.steps.slice(0, at + 1), visited = new Set(past.map(each => each.box));
    one("output").textContent = one("output").title = `Step ${at + 1} of ${run.steps.length}: ${step.text}`;
    one(".back").disabled = at === 0;
    one(".onward").disabled = at === run.steps.length - 1;
    mark(all(".step"), "current", each => each === at);
    reveal(one(".step.current .lanes > *"), chart);
    mark(boxes, "visited", each => visited.has(each));
    mark(boxes, "current", each => each === step.box);
    if (step.box !== null) reveal(boxes[step.box], canvas);
    showMessage(past);
    showSource(step.file, step.line);
    one(".variables table").replaceChildren(...variablesOf(past));
  }

  function showRun(index) {
    run = result.runs[index];
    chart.style.setProperty("--lanes", run.lifelines.length);
    chart.replaceChildren(...chartOf(run));
    all(".step").forEach((row, each) => row.onclick = () => showStep(each));
    for (const link of all(".save")) {
      link.hidden = !run.saved;
      link.download = `counterexample.${link.dataset.suffix}`;
      link.href = `data:text/plain;charset=utf-8,${encodeURIComponent(run.saved?.[link.dataset.suffix] ?? "")}`;
    }
    showStep(0);
  }

  const fitting = () => Math.min(1, ...all(".canvas svg").map(svg => (canvas.clientWidth - 34) / svg.viewBox.baseVal.width));

  function zoom(to) {
    scale = to;
    all(".canvas svg").forEach(svg => svg.setAttribute("width", svg.viewBox.baseVal.width * scale));
  }

  function showResult(index) {
    [result, run] = [results[index], undefined];
    all(".result").forEach((button, each) => button.setAttribute("aria-pressed", each === index));
    all(".finding").forEach((finding, each) => finding.hidden = each !== index);
    one(".player").classList.toggle("still", !result.runs.length);
    zoom(Math.max(0.75, fitting()));
    const blamed = new Set(result.places.flatMap(place => place.boxes));
    mark(boxes, "blamed", each => blamed.has(each) && !result.dead);
    choice.replaceChildren(...result.runs.map(each => create("option", "", each.title)));
    choice.hidden = result.runs.length < 2;
    if (result.runs.length) return showRun(0);
    ["visited", "current"].forEach(name => mark(boxes, name, () => false));
    if (blamed.size) reveal(boxes[[...blamed][0]], canvas);
    showSource(result.places[0]?.file ?? Object.keys(sources)[0], result.places[0]?.line);
  }

  mark(boxes, "dead", index => dead.has(index));
  boxes.forEach(box => box.onclick = () => showSource(box.dataset.file ?? box.closest("svg").dataset.file, Number(box.dataset.line)));
  all(".result").forEach((button, index) => button.onclick = () => showResult(index));
  all(".zoom button").forEach(button => button.onclick = () => zoom(button.dataset.by ? scale * button.dataset.by : fitting()));
  one(".legend").hidden = !dead.size;
  one(".back").onclick = () => showStep(at - 1);
  one(".onward").onclick = () => showStep(at + 1);
  choice.onchange = () => showRun(choice.selectedIndex);
  onKey = event => {
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, k: at - 1, j: at + 1, Home: 0, End: Infinity }[event.key];
    if (!run || to === undefined || event.target === choice || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    showStep(to);
  };
  const worst = [".violated", ".unknown"].map(verdict => all(".result").findIndex(button => button.querySelector(verdict)));
  const first = results[wanted] ? wanted : one(".mistakes") ? 0 : results.findIndex(each => each.runs[0]?.saved);
  showResult([first, ...worst, 0].find(each => each >= 0));
}

// An address is "#job-3", or "#job-3/1" for the second finding of that job.
function route() {
  const [job, finding] = location.hash.slice(1).split("/");
  const template = document.getElementById(overview ? `of-${job}` : "of-job-1");
  if (overview) overview.hidden = Boolean(template);
  onKey = () => {};
  if (template) openJob(template, Number(finding)); else main.replaceChildren();
}

for (const table of overview?.querySelectorAll("table") ?? []) {
  const body = table.tBodies[0], headings = [...table.querySelectorAll("th")];
  headings.forEach((heading, column) => heading.onclick = () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1, text = row => row.cells[column].textContent;
    headings.forEach(each => each.ariaSort = each !== heading ? null : sign > 0 ? "ascending" : "descending");
    const order = (a, b) => a.cells[column].matches(".number") ? text(a) - text(b) : text(a).localeCompare(text(b));
    body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
  });
  document.getElementById("filter").addEventListener("input", ({ target }) => {
    for (const row of body.rows) row.hidden = !row.textContent.toLowerCase().includes(target.value.toLowerCase());
  });
}
addEventListener("keydown", event => onKey(event));
addEventListener("hashchange", route);
route();
