//! The protocol objects of an EVE alert, under Suricata's names.

use std::fmt::Write;

use serde::Serialize;

/// Declares structs whose fields are all optional, and are left out of JSON when absent.
macro_rules! objects {
    ($($(#[$help:meta])* $object:ident { $($field:ident $(as $key:literal)?: $type:ty,)+ })+) => {$(
        $(#[$help])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
        pub struct $object {$(
            #[serde(skip_serializing_if = "Option::is_none" $(, rename = $key)?)]
            pub $field: Option<$type>,
        )+}
    )+};
}

objects! {
    /// Flattened into an alert, it gives the objects of the transaction's protocol.
    Context {
        http: Box<Http>,
        dns: Box<Dns>,
        tls: Box<Tls>,
        ssh: Box<Ssh>,
        smtp: Box<Smtp>,
        email: Box<Email>,
        files: Vec<File>,
    }
    File {
        filename: String,
        size: usize,
        tx_id: u64,
    }
    Http {
        hostname: String,
        http_port: u16,
        url: String,
        http_user_agent: String,
        xff: String,
        http_content_type: String,
        content_range: ContentRange,
        http_refer: String,
        http_method: String,
        protocol: String,
        status: u16,
        redirect: String,
        length: u64,
    }
    ContentRange {
        raw: String,
        start: u64,
        end: u64,
        size: u64,
    }
    Dns {
        version: u8,
        query: Vec<DnsMessage>,
        answer: DnsMessage,
    }
    DnsMessage {
        version: u8,
        kind as "type": &'static str,
        id: u16,
        flags: String,
        qr: bool,
        aa: bool,
        tc: bool,
        rd: bool,
        ra: bool,
        z: bool,
        rrname: String,
        rrtype: String,
        tx_id: u64,
        opcode: u8,
        rcode: String,
    }
    Tls {
        subject: String,
        issuerdn: String,
        session_resumed: bool,
        serial: String,
        fingerprint: String,
        sni: String,
        version: String,
        notbefore: String,
        notafter: String,
        ja3: Ja3,
        ja3s: Ja3,
        client: Box<Tls>,
    }
    Ja3 {
        hash: String,
        string: String,
    }
    Ssh {
        client: SshBanner,
        server: SshBanner,
    }
    SshBanner {
        proto_version: String,
        software_version: String,
    }
    Smtp {
        helo: String,
        mail_from: String,
        rcpt_to: Vec<String>,
    }
    Email {
        from: String,
        to: Vec<String>,
        cc: Vec<String>,
        attachment: Vec<String>,
    }
}

/// Bytes as EVE shows them: UTF-8 as it is, and in anything else each byte past ASCII as `\xNN`.
pub fn text(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.to_owned();
    }
    let mut text = String::new();
    for &byte in bytes {
        if byte.is_ascii() {
            text.push(byte.into());
        } else {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}
