//! The `flow` record.

use super::header;
use crate::detect::FlowEvent;
use crate::net::{EndCause, FlowPhase, TcpState, TcpSummary};
use crate::proto::EventType;
use crate::text::json::Object;

/// TCP's flags, in the order in which EVE has them.
const FLAGS: [(&str, u8); 8] = [
    ("syn", 0x02),
    ("fin", 0x01),
    ("rst", 0x04),
    ("psh", 0x08),
    ("ack", 0x10),
    ("urg", 0x20),
    ("ecn", 0x40),
    ("cwr", 0x80),
];

pub fn write(record: &mut Object, event: &FlowEvent) {
    header::write_for_flow(record, EventType::FLOW.name(), &event.header);
    body(record, event);
}

/// What follows the shared header.
pub fn body(record: &mut Object, event: &FlowEvent) {
    let FlowEvent { header, end, .. } = event;
    record.member("response_icmp_type", event.response_icmp.map(|(kind, _)| kind));
    record.member("response_icmp_code", event.response_icmp.map(|(_, code)| code));
    record.member("spi", event.spi);
    header::app_protocol(record, header);
    let Some(flow) = &header.flow else { return };
    record.object("flow", |object| {
        header::flow_counts(object, flow);
        object.member("end", header.time);
        object.member("age", header.time.seconds().saturating_sub(flow.start.seconds()));
        object.member("state", phase_name(end.phase)).member("reason", reason(end.cause));
        object.member("alerted", event.alerted).member("action", event.passed.then_some("pass"));
        object.member("tx_cnt", Some(header.session.transactions).filter(|&count| count > 0));
    });
    if header.protocol == crate::net::protocol::TCP {
        record.object("tcp", |object| tcp(object, end.tcp));
    }
}

fn tcp(object: &mut Object, summary: Option<TcpSummary>) {
    let [to_server, to_client] = summary.map_or([0; 2], |tcp| tcp.flags);
    let both = to_server | to_client;
    for (key, flags) in
        [("tcp_flags", both), ("tcp_flags_ts", to_server), ("tcp_flags_tc", to_client)]
    {
        let digits = [flags >> 4, flags & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]);
        object.member(key, &digits[..]);
    }
    for (key, bit) in FLAGS {
        object.member(key, (both & bit != 0).then_some(true));
    }
    let Some(TcpSummary { state, gaps, .. }) = summary else { return };
    object.member("state", state_name(state));
    object.member("ts_gap", gaps[0].then_some(true)).member("tc_gap", gaps[1].then_some(true));
}

fn phase_name(phase: FlowPhase) -> &'static str {
    match phase {
        FlowPhase::New => "new",
        FlowPhase::Established => "established",
        FlowPhase::Closed => "closed",
    }
}

fn reason(cause: EndCause) -> &'static str {
    match cause {
        EndCause::Timeout => "timeout",
        EndCause::Evicted => "forced",
        EndCause::Reused => "tcp_reuse",
        EndCause::EndOfInput => "shutdown",
        EndCause::Fin | EndCause::Reset | EndCause::Depth => "unknown",
    }
}

fn state_name(state: TcpState) -> &'static str {
    match state {
        TcpState::SynSent => "syn_sent",
        TcpState::SynReceived => "syn_recv",
        TcpState::Established => "established",
        TcpState::FinWait1 => "fin_wait1",
        TcpState::FinWait2 => "fin_wait2",
        TcpState::TimeWait => "time_wait",
        TcpState::CloseWait => "close_wait",
        TcpState::LastAck => "last_ack",
        TcpState::Closed => "closed",
    }
}
