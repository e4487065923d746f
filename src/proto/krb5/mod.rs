//! Kerberos 5 (RFC 4120) between clients and the key distribution centre. Each message is a transaction.

mod message;
mod names;
mod parser;
#[cfg(test)]
pub(super) mod tests;

pub(super) use message::service_of_request;

use super::buffer_spec::{EITHER, Form, Predicate, RESPONSE, buffers, bytes, keyword, number};
use super::descriptor::Protocol;
use super::event::EventType;
use super::probe::Transport::{Tcp, Udp};
use super::probe::{Applies, Probe};
use super::registry::AppProto;

pub(super) const PROTOCOL: Protocol = Protocol {
    parser: |transport, wanted| {
        let is_logged = wanted.events.contains(EVENT) || wanted.events.contains(EventType::FLOW);
        let is_wanted = is_logged || wanted.protocols.contains(AppProto::Krb5);
        is_wanted.then(|| Box::new(parser::Kerberos::new(transport)) as _)
    },
    buffers: &[BUFFERS],
    events: &["krb5"],
    #[cfg(test)]
    samples: tests::samples,
    ..Protocol::unparsed(&["krb5", "kerberos"], &[Tcp, Udp], PROBES)
};

const PROBES: &[Probe] = &[
    Probe { transport: Tcp, applies: Applies::Ports(&[88]), run: message::probe_stream },
    Probe { transport: Udp, applies: Applies::Ports(&[88]), run: message::probe },
];

const EVENT: EventType = EventType::named("krb5");

buffers! {
    "Kerberos";
    CLIENT_NAME = bytes("krb5.cname", RESPONSE, "Each part of the client's name, in a reply or an error.").aliases("krb5_cname").repeating();
    SERVICE_NAME = bytes("krb5.sname", RESPONSE, "Each part of the service's name, in a reply or an error.").aliases("krb5_sname").repeating();
    MESSAGE_TYPE = number("krb5_msg_type", EITHER, &[
        keyword("krb5_msg_type", Form::Integer(u32::MAX as u64, &[]), "krb5_msg_type:10;", "10 is AS-REQ, 11 AS-REP, 12 TGS-REQ, 13 TGS-REP and 30 an error."),
    ]);
    ERROR_CODE = number("krb5_err_code", RESPONSE, &[
        keyword("krb5_err_code", Form::Integer(u32::MAX as u64, names::ERRORS), "krb5_err_code:25;", "An error's code, or its name in RFC 4120."),
    ]);
    TICKET_ENCRYPTION = number("krb5.ticket_encryption", RESPONSE, &[
        keyword("krb5.ticket_encryption", Form::Custom(ticket_encryption), "krb5.ticket_encryption:rc4-hmac,3;", "The cipher of a reply's ticket: a list of names and numbers, or `weak` or `!weak`. All but AES and Camellia are weak."),
    ]);
}

fn ticket_encryption(value: &str) -> Result<Predicate, String> {
    let cipher = |word: &str| {
        let named = names::CIPHERS.iter().find(|(name, _)| *name == word).map(|&(_, it)| it);
        named.or(word.parse().ok()).ok_or_else(|| format!("unknown cipher `{word}`"))
    };
    let (weak, listed) = match value {
        "weak" => (Some(true), Vec::new()),
        "!weak" => (Some(false), Vec::new()),
        _ => (None, value.split(',').map(str::trim).map(cipher).collect::<Result<_, _>>()?),
    };
    Ok(Predicate::new(move |transaction, _| {
        let mut ciphers = transaction.numbers(TICKET_ENCRYPTION).map(|number| number as i32);
        ciphers.any(|cipher| listed.contains(&cipher) || weak == Some(names::is_weak(cipher)))
    }))
}
