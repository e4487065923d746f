//! The `http` object of EVE.

use super::buffers::{HOST, METHOD, REFERER, STAT_CODE, URI_RAW, USER_AGENT, VERSION};
use super::headers::Known;
use super::message::{Message, State};
use super::uri::split_port;
use crate::proto::event::EventType;
use crate::proto::registry::AppProto;
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient, ToServer};

pub const EVENT: EventType = EventType::named("http");

/// What an alert says of its exchange. `complete` is the direction that is shown for the last time.
pub fn alert(
    record: &mut Object,
    request: Option<&Message>,
    response: Option<&Message>,
    complete: Option<Direction>,
) {
    let messages = [("ts_progress", "request", request), ("tc_progress", "response", response)];
    for (direction, (key, name, message)) in [ToServer, ToClient].into_iter().zip(messages) {
        let state = message.map_or(State::Start, |message| message.state);
        let part = if complete == Some(direction) { "complete" } else { progress(state) };
        record.member(key, format_args!("{name}_{part}"));
    }
    exchange(record, request, response);
    let switch = response.filter(|response| response.status() == Some(101));
    let expected = switch.and_then(|response| response.upgrade(request));
    record.member("app_proto_expected", expected.map(AppProto::name));
}

fn progress(state: State) -> &'static str {
    match state {
        State::Start => "started",
        State::FirstLine => "line",
        State::Headers | State::NearlyBlank => "headers",
        State::Trailers => "trailer",
        State::After | State::StrayLine => "complete",
        _ => "body",
    }
}

pub fn exchange(record: &mut Object, request: Option<&Message>, response: Option<&Message>) {
    let buffer = |buffer| request?.buffers.get(buffer);
    let asked = |name| request?.header(name);
    let answered = |name| response?.header(name);
    let port = request.and_then(|request| request.target.port);
    let content_type = answered(Known::ContentType);
    record.object("http", |http| {
        http.member("hostname", buffer(HOST));
        http.member("http_port", port.or_else(|| split_port(asked(Known::Host)?).1));
        http.member("url", buffer(URI_RAW)).member("http_user_agent", buffer(USER_AGENT));
        http.member("xff", asked(Known::ForwardedFor));
        http.member("http_content_type", content_type.map(media_type));
        if let Some(header) = answered(Known::ContentRange) {
            http.object("content_range", |range| content_range(range, header));
        }
        http.member("http_refer", buffer(REFERER)).member("http_method", buffer(METHOD));
        http.member("protocol", buffer(VERSION));
        match response.and_then(Message::status) {
            Some(status) => http.member("status", status),
            None => http.member("status_string", response.and_then(|it| it.buffers.get(STAT_CODE))),
        };
        http.member("redirect", answered(Known::Location));
        http.member("length", response.map_or(0, |response| response.body_length));
    });
}

/// A Content-Type without its parameters.
pub fn media_type(content_type: &[u8]) -> &[u8] {
    &content_type[..memchr::memchr(b';', content_type).unwrap_or(content_type.len())]
}

/// The numbers of `bytes 0-99/1000`, where either side of the slash may be `*`.
fn range_numbers(header: &[u8]) -> [Option<u64>; 3] {
    let text = str::from_utf8(header).unwrap_or_default().trim_start_matches("bytes").trim();
    let (range, size) = text.split_once('/').unwrap_or_default();
    let (start, end) = range.split_once('-').unwrap_or_default();
    [start, end, size].map(|number| number.parse().ok())
}

/// The first and last offset that a Content-Range names.
pub fn range(header: &[u8]) -> Option<(u64, u64)> {
    let [start, end, _] = range_numbers(header);
    start.zip(end)
}

fn content_range(object: &mut Object, header: &[u8]) {
    object.member("raw", header);
    for (key, number) in ["start", "end", "size"].into_iter().zip(range_numbers(header)) {
        object.member(key, number);
    }
}
