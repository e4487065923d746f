
// What the two ends sent around an alert. Bytes are held as strings with a character for each.

const DECOMPRESSED = { whole: "; the body is decompressed", start: "; the start of the body is decompressed" };

function conversation(alert) {
  const { alerts: turnByFrame = {}, turns = [] } = JSON.parse(conversations.get(alert.flow) ?? "{}");
  const own = turns.find((turn) => turn.number === turnByFrame[alert.frame]);
  if (!own) return scan.lacks_conversations && alert.flow ? [heading("Conversation", "is kept only for the first alerts of each group")] : [];
  const isHttp = alert.body.app_proto === "http";
  const request = own.number - (own.from_client ? 0 : 1);
  const [first, last] = isHttp ? [request, request + 1] : [own.number - 2, own.number + 2];
  const names = isHttp ? ["Response", "Request"] : ["Server", "Client"];
  return turns.filter((turn) => turn.number >= first && turn.number <= last).flatMap((turn) => {
    const size = (turn.kept < turn.length ? `the first ${number(turn.kept)} of ` : "") + counted(turn.length, "byte");
    const title = heading(names[Number(turn.from_client)], size, DECOMPRESSED[turn.decompressed] ?? "");
    return [title, ...shownBytes(atob(turn.bytes), turn.from_client ? "client" : "server")];
  });
}

const byteArray = (bytes) => Uint8Array.from(bytes, (byte) => byte.charCodeAt(0));

// Text as text, and anything else as a hex dump. A message's head and body may differ in that.
function shownBytes(bytes, side) {
  const isText = (part) => part.replace(/[\t\n\r -~\xa0-\xff]/g, "").length <= part.length / 20;
  const text = (part) => element("pre", side, decoded(part).replaceAll("\r\n", "\n").trimEnd());
  const headEnd = bytes.indexOf("\r\n\r\n") + 4;
  const [head, body] = headEnd >= 4 && isText(bytes.slice(0, headEnd)) ? [bytes.slice(0, headEnd), bytes.slice(headEnd)] : ["", bytes];
  if (isText(body) || !decoded(body).match(/[\0-\x08\x0e-\x1f\x7f-\x9f]/)) return [text(bytes)];
  return [...(head ? [text(head)] : []), element("pre", `${side} hex`, hexDump(body))];
}

function decoded(bytes) {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(byteArray(bytes), { stream: true });
  } catch {
    return bytes;
  }
}

function hexDump(bytes) {
  const hex = (value, digits) => value.toString(16).padStart(digits, "0");
  return (bytes.match(/[^]{1,16}/g) ?? []).map((line, index) => {
    const pairs = [...line].map((byte) => hex(byte.charCodeAt(0), 2)).join("").replace(/..../g, "$& ");
    return `${hex(index * 16, 4)}  ${pairs.padEnd(40)} ${line.replace(/[^ -~]/g, ".")}`;
  }).join("\n");
}
