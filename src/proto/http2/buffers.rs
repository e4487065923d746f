//! What rules can inspect in HTTP/2, besides the buffers of HTTP/1.

use crate::proto::buffer_spec::{EITHER, Form, Names, buffers, bytes, keyword, number};

const LARGEST: u64 = u32::MAX as u64;

buffers! {
    "HTTP/2";
    HEADER_NAME = bytes("http2.header_name", EITHER, "Each header's name.").growing().repeating();
    FRAME_TYPE = number("http2.frametype", EITHER, &[
        keyword("http2.frametype", Form::Integer(0xff, FRAME_TYPES), "http2.frametype:GOAWAY;", "A frame's type, by number or name."),
    ]).growing();
    ERROR_CODE = number("http2.errorcode", EITHER, &[
        keyword("http2.errorcode", Form::Integer(LARGEST, ERROR_CODES), "http2.errorcode:REFUSED_STREAM;", "The error of a `GOAWAY` or `RST_STREAM`, by number or name."),
    ]).growing();
    PRIORITY = number("http2.priority", EITHER, &[
        keyword("http2.priority", Form::Integer(0xff, &[]), "http2.priority:>100;", "The weight in a `PRIORITY` or `HEADERS` frame, as sent."),
    ]).growing();
    WINDOW = number("http2.window", EITHER, &[
        keyword("http2.window", Form::Integer(LARGEST, &[]), "http2.window:<1000;", "The increment of a `WINDOW_UPDATE`."),
    ]).growing();
    SIZE_UPDATE = number("http2.size_update", EITHER, &[
        keyword("http2.size_update", Form::Integer(u64::MAX, &[]), "http2.size_update:>4096;", "A new size of the table of headers."),
    ]).growing();
    SETTING = number("http2.settings", EITHER, &[
        keyword("http2.settings", Form::Setting(SETTINGS), "http2.settings:SETTINGS_ENABLE_PUSH=0;", "A setting, and perhaps a comparison with its value."),
    ]).growing();
    // Present if the message has ended, and was a well-formed one of DNS.
    CARRIES_DNS = number("http2.carries_dns", EITHER, &[]);
}

/// RFC 9113's names, and Suricata's where they differ.
#[rustfmt::skip]
const FRAME_TYPES: Names = &[
    ("DATA", 0), ("HEADERS", 1), ("PRIORITY", 2), ("RST_STREAM", 3), ("SETTINGS", 4),
    ("PUSH_PROMISE", 5), ("PING", 6), ("GOAWAY", 7), ("WINDOW_UPDATE", 8), ("CONTINUATION", 9),
    ("RSTSTREAM", 3), ("PUSHPROMISE", 5), ("WINDOWUPDATE", 8),
];

#[rustfmt::skip]
pub const ERROR_CODES: Names = &[
    ("NO_ERROR", 0), ("PROTOCOL_ERROR", 1), ("INTERNAL_ERROR", 2), ("FLOW_CONTROL_ERROR", 3),
    ("SETTINGS_TIMEOUT", 4), ("STREAM_CLOSED", 5), ("FRAME_SIZE_ERROR", 6), ("REFUSED_STREAM", 7),
    ("CANCEL", 8), ("COMPRESSION_ERROR", 9), ("CONNECT_ERROR", 10), ("ENHANCE_YOUR_CALM", 11),
    ("INADEQUATE_SECURITY", 12), ("HTTP_1_1_REQUIRED", 13),
];

#[rustfmt::skip]
pub const SETTINGS: Names = &[
    ("SETTINGS_HEADER_TABLE_SIZE", 1), ("SETTINGS_ENABLE_PUSH", 2),
    ("SETTINGS_MAX_CONCURRENT_STREAMS", 3), ("SETTINGS_INITIAL_WINDOW_SIZE", 4),
    ("SETTINGS_MAX_FRAME_SIZE", 5), ("SETTINGS_MAX_HEADER_LIST_SIZE", 6),
    ("SETTINGS_ENABLE_CONNECT_PROTOCOL", 8), ("SETTINGS_NO_RFC7540_PRIORITIES", 9),
];
