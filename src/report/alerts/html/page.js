
"use strict";
// Rules and captures are other people's text. It reaches the page only as text nodes.

const LEVELS = ["high", "medium", "low", "info"];
const ROW_HEIGHT = 26;
const BARS = 120;
const RANKED = 100;

const $ = (id) => document.getElementById(id);
const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const clock = (micros) => new Date(micros / 1000).toISOString().slice(0, 23).replace("T", " ");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function endpoint(address, port) {
  if (port === null) return address;
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

// The data is rules (objects) and alerts (arrays), and last the number of alerts raised.
function load() {
  const records = JSON.parse($("data").textContent);
  $("data").remove();
  const raised = records.pop();
  const rules = [];
  const alerts = [];
  for (const record of records) {
    if (!Array.isArray(record)) {
      rules.push({ ...record, level: LEVELS[record.severity] });
      continue;
    }
    const [rule, time, frame, protocol, source, sourcePort, target, targetPort, subject, evidence] = record;
    alerts.push({ rule: rules[rule], time, frame, protocol, source, sourcePort, target, targetPort, subject, evidence, words: null });
  }
  alerts.sort((a, b) => a.time - b.time);
  return { rules, alerts, raised };
}

const { rules, alerts, raised } = load();
// What the filter and the zoom leave, which of those is open, and the times that the bars span.
const view = { shown: alerts, selected: 0, zoom: null, from: 0, step: 1 };

// Filtering

function containing(word) {
  const text = (rule) => `${rule.sid} ${rule.message} ${rule.category}`.toLowerCase();
  const matching = new Set(rules.filter((rule) => text(rule).includes(word)));
  const words = (alert) => (alert.words ??= [
    alert.protocol,
    endpoint(alert.source, alert.sourcePort),
    endpoint(alert.target, alert.targetPort),
    alert.subject,
    alert.evidence?.slice(1).join(""),
  ].join(" ").toLowerCase());
  return (alert) => matching.has(alert.rule) || words(alert).includes(word);
}

function condition(term) {
  if (term.length > 1 && term.startsWith("-")) {
    const inner = condition(term.slice(1));
    return (alert) => !inner(alert);
  }
  const [, key, value] = /^(sid|host|port|level):(.+)$/.exec(term) ?? [];
  const wanted = Number(value);
  switch (key) {
    case "sid": return (alert) => alert.rule.sid === wanted;
    case "host": return (alert) => alert.source === value || alert.target === value;
    case "port": return (alert) => alert.sourcePort === wanted || alert.targetPort === wanted;
    case "level": return (alert) => alert.rule.level === value;
    default: return containing(term);
  }
}

const terms = () => $("filter").value.toLowerCase().split(/\s+/).filter(Boolean);

function toggle(term) {
  const others = terms().filter((other) => other !== term);
  $("filter").value = (others.length < terms().length ? others : [...others, term]).join(" ");
  update();
}

function update() {
  const conditions = terms().map(condition);
  if (view.zoom) conditions.unshift((alert) => alert.time >= view.zoom[0] && alert.time < view.zoom[1]);
  view.shown = alerts.filter((alert) => conditions.every((holds) => holds(alert)));
  const all = counted(alerts.length, "alert");
  $("total").textContent = conditions.length ? `${number(view.shown.length)} of ${all}` : all;
  $("reset").disabled = conditions.length === 0;
  $("rows").style.height = `${view.shown.length * ROW_HEIGHT}px`;
  drawTimeline();
  drawRankings();
  select(0);
}

// The overview

function drawTimeline() {
  const [from, to] = view.zoom ?? [alerts[0]?.time ?? 0, (alerts.at(-1)?.time ?? 0) + 1];
  view.from = from;
  view.step = Math.ceil((to - from) / BARS);
  const bars = Array.from({ length: BARS }, () => LEVELS.map(() => 0));
  for (const alert of view.shown) bars[Math.floor((alert.time - from) / view.step)][alert.rule.severity]++;
  const sum = (counts) => counts.reduce((a, b) => a + b);
  const tallest = Math.max(...bars.map(sum));
  $("timeline").replaceChildren(...bars.map((counts, index) => {
    const bar = element("div");
    bar.title = `${clock(from + index * view.step)}: ${counted(sum(counts), "alert")}`;
    counts.forEach((count, severity) => {
      if (count) bar.appendChild(element("i", LEVELS[severity])).style.height = `${(100 * count) / tallest}%`;
    });
    return bar;
  }));
  const labels = alerts.length ? [clock(from), `tallest bar: ${counted(tallest, "alert")}`, clock(to)] : [];
  $("axis").replaceChildren(...labels.map((label) => element("span", "", label)));
}

function zoomByDragging() {
  const timeline = $("timeline");
  let start = null;
  const barAt = (event) => {
    const box = timeline.getBoundingClientRect();
    return Math.max(0, Math.min(BARS - 1, Math.floor((BARS * (event.clientX - box.left)) / box.width)));
  };
  const span = (event) => [Math.min(start, barAt(event)), Math.max(start, barAt(event)) + 1];
  const highlight = ([first, end]) =>
    [...timeline.children].forEach((bar, index) => bar.classList.toggle("chosen", index >= first && index < end));
  timeline.onpointerdown = (event) => (start = barAt(event));
  onpointermove = (event) => start !== null && highlight(span(event));
  onpointercancel = () => highlight([(start = null), 0]);
  onpointerup = (event) => {
    if (start === null) return;
    view.zoom = span(event).map((bar) => view.from + bar * view.step);
    start = null;
    update();
  };
}

// Each entry is a count, the filter term that a click toggles, a label and a level.
function drawRanking(id, entries) {
  const largest = Math.max(1, ...entries.map(([count]) => count));
  $(id).replaceChildren(...entries.map(([count, term, label, level]) => {
    const dot = level ? [element("b", `level ${level}`, "● ")] : [];
    const button = element("button", "", element("span", "", ...dot, label), element("b", "", number(count)));
    button.title = label;
    button.style.setProperty("--share", `${(100 * count) / largest}%`);
    button.onclick = () => toggle(term);
    return button;
  }));
}

function drawRankings() {
  const [byRule, byHost, byLevel] = [new Map(), new Map(), new Map()];
  const add = (counts, key, more = 1) => counts.set(key, (counts.get(key) ?? 0) + more);
  for (const alert of view.shown) {
    add(byRule, alert.rule);
    add(byHost, alert.source);
    if (alert.target !== alert.source) add(byHost, alert.target);
  }
  byRule.forEach((count, rule) => add(byLevel, rule.level, count));
  const top = (counts) => [...counts].sort((a, b) => b[1] - a[1]).slice(0, RANKED);
  const size = (counts) => (counts.size > RANKED ? `top ${RANKED} of ` : "") + number(counts.size);
  drawRanking("by-severity", LEVELS.map((level) => [byLevel.get(level) ?? 0, `level:${level}`, level, level]));
  drawRanking("by-rule", top(byRule).map(([rule, count]) => [count, `sid:${rule.sid}`, title(rule), rule.level]));
  drawRanking("by-host", top(byHost).map(([host, count]) => [count, `host:${host}`, host]));
  $("rule-count").textContent = size(byRule);
  $("host-count").textContent = size(byHost);
}

// The list and the open alert

const title = (rule) => rule.message || `sid ${rule.sid}`;

function drawRows() {
  const first = Math.floor($("list").scrollTop / ROW_HEIGHT);
  const inView = view.shown.slice(first, first + Math.ceil($("list").clientHeight / ROW_HEIGHT) + 1);
  $("rows").replaceChildren(...inView.map((alert, offset) => {
    const index = first + offset;
    const row = element("div", index === view.selected ? "row selected" : "row",
      element("span", "", clock(alert.time).slice(0, 19)),
      element("span", `level ${alert.rule.level}`, alert.rule.level),
      element("span", "", title(alert.rule)),
      element("span", "", endpoint(alert.source, alert.sourcePort)),
      element("span", "", endpoint(alert.target, alert.targetPort)));
    row.style.top = `${index * ROW_HEIGHT}px`;
    row.onclick = () => select(index);
    return row;
  }));
}

function select(index) {
  const list = $("list");
  view.selected = Math.max(0, Math.min(view.shown.length - 1, index));
  const top = view.selected * ROW_HEIGHT;
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_HEIGHT - list.clientHeight));
  drawRows();
  const alert = view.shown[view.selected];
  const nothing = alerts.length ? "No alert passes the filter." : "No rule raised an alert.";
  $("detail").replaceChildren(...(alert ? details(alert) : [element("p", "", nothing)]));
}

function details(alert) {
  const { rule, evidence } = alert;
  const facts = Object.entries({
    Time: `${clock(alert.time)} UTC, frame ${alert.frame}`,
    From: endpoint(alert.source, alert.sourcePort),
    To: endpoint(alert.target, alert.targetPort),
    Protocol: alert.protocol,
    About: alert.subject,
    Category: rule.category,
  }).filter(([, value]) => value);
  const heading = (text, note) => element("h3", "", `${text} `, element("small", "", note));
  // The bytes are escaped. A line break after each escaped one shows text as it was laid out.
  const lines = (bytes) => bytes.replace(/\\./g, (escape) => (escape === "\\n" ? "\\n\n" : escape));
  const [buffer, ...parts] = evidence ?? [];
  const [before, matched, after] = parts.map(lines);
  return [
    element("h2", "", element("span", `level ${rule.level}`, rule.level), ` ${title(rule)}`),
    element("dl", "", ...facts.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)])),
    ...(evidence ? [heading("Matched bytes", buffer), element("pre", "", before, element("mark", "", matched), after)] : []),
    heading("Rule", `${rule.id}, ${rule.place}`),
    element("pre", "", rule.text),
  ];
}

// Start

$("omitted").hidden = raised === alerts.length;
$("omitted").textContent = `This page holds the first ${number(alerts.length)} of ${number(raised)} alerts. ` +
  "Use --format eve for all of them, or --disable-sid for the noisiest rules.";
$("filter").oninput = update;
$("reset").onclick = () => {
  $("filter").value = "";
  view.zoom = null;
  update();
};
$("list").onscroll = onresize = drawRows;
$("list").onkeydown = (event) => {
  const page = Math.floor($("list").clientHeight / ROW_HEIGHT);
  const move = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -Infinity, End: Infinity }[event.key];
  if (!move) return;
  event.preventDefault();
  select(view.selected + move);
};
zoomByDragging();
// A link can carry a filter: alerts.html#filter=sid:2013028
$("filter").value = new URLSearchParams(location.hash.slice(1)).get("filter") ?? "";
update();
