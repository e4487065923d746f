
// The data: `scan` is JSON, and alerts, events and conversations are lines, parsed only on demand.

const LEVELS = ["high", "medium", "low", "info"];
const scan = JSON.parse($("summary").textContent);
const NEEDLESS_PREFIX = new RegExp(`^(${scan.prefixes.join("|")})`);
const rules = scan.rules.map((rule) => ({ ...rule, level: LEVELS[rule.severity], title: rule.message || `sid ${rule.sid}` }));

function eachLine(className, visit) {
  for (const block of document.querySelectorAll(`script.${className}`)) {
    const text = block.textContent;
    block.remove();
    for (let start = 0, end; (end = text.indexOf("\n", start)) >= 0; start = end + 1) visit(text.slice(start, end));
  }
}

// An alert or an event. Its `kind` is the number of an alert's rule, or an event's type.
class Record {
  constructor(line) {
    const cells = line.split("\t", 7);
    this.line = line;
    this.time = Number(cells[0]);
    this.flow = cells[1];
    this.rule = rules[cells[2]];
    this.type = this.rule ? "alert" : cells[2];
    this.source = cells[3];
    this.sourcePort = cells[4];
    this.target = cells[5];
    this.targetPort = cells[6];
  }

  get from() { return endpoint(this.source, this.sourcePort); }
  get to() { return endpoint(this.target, this.targetPort); }
  get transport() { return this.line.split("\t", 8)[7]; }
  // A flow is of no one frame.
  get frame() { return this.type === "flow" ? "" : this.line.split("\t", 9)[8]; }
  // The rest of its EVE record.
  get body() { return JSON.parse(this.line.slice(this.line.lastIndexOf("\t") + 1)); }

  // What it is about, in a line. The words are those of `--format table`.
  get subject() {
    const body = this.body;
    const type = this.rule ? Object.keys(scan.subjects).find((type) => type !== "flow" && body[type]) : this.type;
    return (scan.subjects[type] ?? []).flatMap((phrase) => {
      let isFilled = false;
      const filled = phrase.replace(/\{([\w.]+)\}/g, (_, path) => {
        const values = valuesAt(body, path).filter((value) => !scan.noise.includes(value));
        isFilled ||= values.length > 0;
        return values.map((value) => String(value).replace(NEEDLESS_PREFIX, "")).join(", ");
      });
      return isFilled ? [filled] : [];
    }).join(" ");
  }
}

const byTime = (one, other) => one.time - other.time;

const alerts = [];
eachLine("alerts", (line) => alerts.push(new Record(line)));
alerts.sort(byTime);

const conversations = new Map();
eachLine("conversations", (line) => conversations.set(...line.split("\t")));

// The events come after this script in the file, so that the alerts show before they have loaded.
let everything = null;
function alertsAndEvents() {
  if (document.readyState === "loading") return alerts;
  if (!everything) {
    const events = [];
    eachLine("events", (line) => events.push(new Record(line)));
    everything = events.concat(alerts).sort(byTime);
  }
  return everything;
}

// The most severe first, and among those the rules that alerted for the fewest pairs of hosts.
function grouped(shown) {
  const byRule = new Map();
  for (const alert of shown) {
    const { rule, source, target } = alert;
    const pairs = byRule.get(rule) ?? byRule.set(rule, new Map()).get(rule);
    const pair = source < target ? `${source} ${target}` : `${target} ${source}`;
    (pairs.get(pair) ?? pairs.set(pair, []).get(pair)).push(alert);
  }
  const ranked = [...byRule].sort(([one, few], [other, many]) => one.severity - other.severity || few.size - many.size);
  return ranked.flatMap(([, pairs]) => [...pairs.values()].map((members) => ({ members, isOpen: false })));
}
