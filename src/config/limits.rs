//! The protocols' limits, each described once for reading, printing and `suricata.yaml`.

use crate::proto::Limits;

pub struct Limit {
    pub key: &'static str,
    pub help: &'static str,
    /// Its key under libhtp's `default-config`, if Suricata has the same limit.
    pub in_suricata: Option<&'static str>,
    place: fn(&mut Limits) -> &mut usize,
}

/// Stands for "no limit", with room to add to it.
const UNLIMITED: usize = usize::MAX / 4;

pub const LIMITS: &[Limit] = &[
    Limit {
        key: "request_body",
        help: "How much of an HTTP request's body is inspected.",
        in_suricata: Some("request-body-limit"),
        place: |limits| &mut limits.request_body.limit,
    },
    Limit {
        key: "response_body",
        help: "How much of an HTTP response's body is inspected, after decompression.",
        in_suricata: Some("response-body-limit"),
        place: |limits| &mut limits.response_body.limit,
    },
    Limit {
        key: "attachment",
        help: "How much of a mail's attachment is inspected.",
        in_suricata: None,
        place: |limits| &mut limits.attachment.limit,
    },
    Limit {
        key: "http_head",
        help: "The most that an HTTP message's first line and headers may take.",
        in_suricata: None,
        place: |limits| &mut limits.http_head,
    },
    Limit {
        key: "tls_message",
        help: "The most that a TLS hello or certificate chain may take.",
        in_suricata: None,
        place: |limits| &mut limits.tls_message,
    },
];

impl Limit {
    /// 0 is no limit.
    pub fn get(&self, mut limits: Limits) -> u64 {
        let bytes = *(self.place)(&mut limits);
        if bytes == UNLIMITED { 0 } else { bytes as u64 }
    }

    pub fn set(&self, limits: &mut Limits, bytes: u64) {
        let bounded = usize::try_from(bytes).ok().filter(|bytes| (1..UNLIMITED).contains(bytes));
        *(self.place)(limits) = bounded.unwrap_or(UNLIMITED);
    }
}
