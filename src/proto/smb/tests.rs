use serde_json::{Value, json};

use super::*;
use crate::proto::BufferId;
use crate::proto::dcerpc::tests as rpc;
use crate::proto::krb5;
use crate::proto::testing::{Flow, Sample, counted, letters};
use crate::types::Direction::ToServer;

fn wide(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// `size` zeros, with some bytes put in their places, and then `tail`.
fn laid_out(size: usize, fields: &[(usize, &[u8])], tail: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fields.iter().for_each(|&(at, field)| bytes[at..at + field.len()].copy_from_slice(field));
    [&bytes, tail].concat()
}

fn length(bytes: &[u8]) -> [u8; 4] {
    (bytes.len() as u32).to_le_bytes()
}

/// An SMB 2 packet whose body has 96 bytes before `tail`, which is then at 160.
fn v2(command: u8, is_response: bool, tree: u8, fields: &[(usize, &[u8])], tail: &[u8]) -> Vec<u8> {
    let header =
        [(0, &b"\xfeSMB"[..]), (12, &[command]), (16, &[is_response.into()]), (36, &[tree])];
    counted(4, &laid_out(64, &header, &laid_out(96, fields, tail)))
}

/// A request whose tail's offset and length are 16-bit numbers at `at`.
fn counted_request(command: u8, at: usize, tail: &[u8]) -> Vec<u8> {
    v2(command, false, 1, &[(at, &[160, 0]), (at + 2, &length(tail)[..2])], tail)
}

fn ntlm() -> Vec<u8> {
    let fields =
        [(0, &b"NTLMSSP\0\x03"[..]), (28, &[6, 0, 6, 0, 72]), (36, &[6, 0, 6, 0, 78]), (60, &[1])];
    laid_out(72, &fields, &wide("LABzoë"))
}

fn connect(path: &str, kind: u8) -> [Vec<u8>; 2] {
    [counted_request(3, 4, &wide(path)), v2(3, true, 1, &[(2, &[kind])], b"")]
}

fn create(name: &str) -> [Vec<u8>; 2] {
    [counted_request(5, 44, &wide(name)), v2(5, true, 1, &[(64, &[7; 16])], b"")]
}

fn write(offset: usize, data: &[u8]) -> Vec<u8> {
    v2(
        9,
        false,
        1,
        &[(2, &[160]), (4, &length(data)), (8, &offset.to_le_bytes()), (16, &[7; 16])],
        data,
    )
}

fn read(data: &[u8]) -> [Vec<u8>; 2] {
    [
        v2(8, false, 1, &[(16, &[7; 16])], b""),
        v2(8, true, 1, &[(2, &[160]), (4, &length(data))], data),
    ]
}

fn close() -> [Vec<u8>; 2] {
    [v2(6, false, 1, &[(8, &[7; 16])], b""), v2(6, true, 1, &[], b"")]
}

/// A logon, and a file that is written and read back.
fn file_turns() -> Vec<Vec<u8>> {
    let logon = [counted_request(1, 12, &ntlm()), v2(1, true, 0, &[], b"")];
    let written = [[write(3, b"second"), write(0, b"1st")].concat(), Vec::new()];
    [logon, connect(r"\\host\docs", 1), create("a.txt"), written, read(b"read"), close()].concat()
}

/// A bind by writing and reading, and then a call in one exchange.
fn pipe_turns() -> Vec<Vec<u8>> {
    let logon =
        [counted_request(1, 12, &krb5::tests::token("cifs/host")), v2(1, true, 0, &[], b"")];
    let (request, response) = (rpc::request(3, 1, b"ask"), rpc::response(b"tell"));
    let control =
        [(4, &b"\x17\xc0\x11\0"[..]), (8, &[7; 16]), (24, &[160]), (28, &length(&request))];
    let call = [
        v2(11, false, 1, &control, &request),
        v2(11, true, 1, &[(32, &[160]), (36, &length(&response))], &response),
    ];
    let bind = [write(0, &rpc::bind()), Vec::new()];
    [logon, connect(r"\\host\IPC$", 2), create("svcctl"), bind, read(&rpc::bind_ack()), call]
        .concat()
}

fn v1(command: u8, is_response: bool, words: &[u8], bytes: &[u8]) -> Vec<u8> {
    let header =
        [(0, &b"\xffSMB"[..]), (4, &[command]), (9, &[u8::from(is_response) << 7, 0, 0x40])];
    let body = [&[words.len() as u8 / 2], words, &length(bytes)[..2], bytes].concat();
    counted(4, &laid_out(32, &header, &body))
}

/// After NetBIOS's greeting: a negotiation, a share, and a file that is written.
fn v1_turns() -> Vec<Vec<u8>> {
    let words = |size, fields: &[(usize, &[u8])]| {
        laid_out(size, &[&[(0, &[0xff][..])], fields].concat(), b"")
    };
    vec![
        laid_out(72, &[(0, &[0x81, 0, 0, 68, 0x20])], b""),
        vec![0x82, 0, 0, 0],
        v1(0x72, false, b"", b"\x02LANMAN1.0\0\x02NT LM 0.12\0"),
        v1(0x72, true, &[1, 0], b""),
        v1(0x75, false, &words(8, &[(6, &[1])]), b"\0\\\\HOST\\DOCS\0?????\0"),
        v1(0x75, true, &words(6, &[]), b"A:\0"),
        v1(0xa2, false, &words(48, &[(35, &[2])]), b"\\old.txt\0"),
        v1(0xa2, true, &words(68, &[(5, &[1, 0x40])]), b""),
        [
            v1(0x2f, false, &words(24, &[(4, &[1, 0x40]), (20, &[5, 0, 59])]), b"older"),
            v1(0x04, false, &[1, 0x40, 0, 0, 0, 0], b""),
        ]
        .concat(),
    ]
}

pub fn samples() -> Vec<Sample> {
    vec![
        Sample::tcp(445, file_turns()),
        Sample::tcp(445, pipe_turns()),
        Sample::tcp(139, v1_turns()),
    ]
}

fn flow_of(turns: &[Vec<u8>]) -> Flow {
    Flow::of(&Vec::from_iter(turns.iter().map(Vec::as_slice)))
}

/// The values at `paths` of each event of a type.
fn columns(flow: &Flow, kind: &str, paths: &[&str]) -> Value {
    let row = |event: &Value| Value::from_iter(paths.iter().map(|it| event.pointer(it).cloned()));
    Value::from_iter(flow.events(kind).into_iter().map(row))
}

const FILE: &[&str] = &["/smb/command", "/fileinfo/filename", "/fileinfo/state", "/fileinfo/size"];

#[test]
fn a_file_has_its_name_its_share_and_its_pieces_in_order() {
    let flow = flow_of(&file_turns());
    assert_eq!([flow.texts(NTLM_DOMAIN), flow.texts(SHARE)], [["LAB"], [r"\\host\docs"]]);
    assert_eq!(flow.events("smb")[0]["smb"]["ntlmssp"]["user"], "zoë");
    assert_eq!(flow.texts(files::DATA), ["1stsecond", "read"]);
    let expected = json!([
        ["SMB2_COMMAND_WRITE", "a.txt", "CLOSED", 9],
        ["SMB2_COMMAND_READ", "a.txt", "CLOSED", 4]
    ]);
    assert_eq!(columns(&flow, "fileinfo", FILE), expected);
    assert_eq!(flow.events("fileinfo")[0]["smb"]["share"], r"\\host\docs");
}

#[test]
fn pieces_out_of_order_make_one_record_though_no_file_is_wanted() {
    let mut flow = Flow::tcp(445);
    let events = [super::EVENT].into_iter().collect();
    flow.scratch.wanted = crate::proto::Wanted { events, ..Default::default() };
    file_turns().chunks(2).for_each(|pair| _ = flow.send(&pair[0]).reply(&pair[1]));
    flow.close();
    let is_write = |event: &&&Value| event["smb"]["command"] == "SMB2_COMMAND_WRITE";
    assert_eq!(flow.events("smb").iter().filter(is_write).count(), 1);
}

#[test]
fn a_pipe_carries_calls_and_no_files() {
    let flow = flow_of(&pipe_turns());
    assert_eq!(
        (flow.texts(NAMED_PIPE), flow.events("fileinfo").len()),
        (vec![r"\\host\IPC$".into()], 0)
    );
    let paths = ["/smb/kerberos/snames/0", "/smb/dcerpc/response", "/smb/dcerpc/opnum"];
    let none = json!([null, null, null]);
    let expected =
        json!([["cifs", null, null], none, none, [null, "BINDACK", null], [null, "RESPONSE", 15]]);
    assert_eq!(columns(&flow, "smb", &paths), expected);
    assert_eq!(flow.events("smb")[4]["smb"]["dcerpc"]["interfaces"][0]["uuid"], rpc::SERVICES_TEXT);
}

#[test]
fn smb_1_is_read_after_a_netbios_greeting() {
    let flow = flow_of(&v1_turns());
    assert_eq!((flow.texts(SHARE), flow.number(VERSION)), (vec![r"\HOST\DOCS".into()], Some(1)));
    assert_eq!(
        columns(&flow, "fileinfo", FILE),
        json!([["SMB1_COMMAND_WRITE_ANDX", r"\old.txt", "CLOSED", 5]])
    );
    let created = columns(&flow, "smb", &["/smb/dialect", "/smb/disposition", "/smb/fuid"]);
    assert_eq!(created[2], json!(["NT LM 0.12", "FILE_CREATE", "4001"]));
}

#[test]
fn a_long_write_passes_through_and_a_gap_in_it_costs_only_its_bytes() {
    let data = letters(300_000);
    let (message, [closing, _]) = (write(0, &data), close());
    let mut flow = Flow::tcp(445);
    for segment in message[..200_000].chunks(1460) {
        assert!(flow.send(segment).session.held_bytes() < 250_000);
    }
    flow.gap(ToServer, 1000).send(&message[201_000..]).send(&closing);
    let start = message.len() - data.len();
    assert!(
        flow.joined(files::DATA) == [&data[..200_000 - start], &data[201_000 - start..]].concat()
    );
    assert_eq!(columns(&flow, "fileinfo", &FILE[2..]), json!([["TRUNCATED", 300_000]]));
}

#[test]
fn bytes_that_overwrite_others_are_inspected_too() {
    let flow =
        flow_of(&[[write(0, b"harmless"), write(0, b"payload"), close()[0].clone()].concat()]);
    assert_eq!(flow.texts(files::DATA), ["harmless", "payload"]);
}

#[test]
fn parsing_resumes_at_the_next_message_after_a_gap() {
    let [asked, granted] = connect(r"\\host\docs", 1);
    let after = [b"rest of another", &asked[..]].concat();
    for size in (1..30).chain([after.len()]) {
        let mut flow = Flow::tcp(445);
        flow.send(&write(0, b"x")).gap(ToServer, 50);
        after.chunks(size).for_each(|segment| _ = flow.send(segment));
        assert_eq!(flow.reply(&granted).texts(SHARE), [r"\\host\docs"], "{size}");
    }
}

#[test]
fn a_call_may_be_written_a_byte_at_a_time() {
    let bytes = [rpc::bind(), rpc::request(3, 1, b"ask")].concat();
    let writes = bytes.iter().flat_map(|&byte| write(0, &[byte])).collect();
    let flow = flow_of(&[&connect(r"\\host\IPC$", 2)[..], &[writes]].concat());
    assert_eq!(flow.texts(BufferId::named("dcerpc.stub_data")), ["ask"]);
}

#[test]
fn a_call_may_go_on_in_a_secondary_transaction() {
    let call = rpc::request(3, 0, b"in two messages");
    let (first, second) = call.split_at(30);
    let primary = laid_out(32, &[(22, &[30, 0, 67]), (28, &[0x26, 0, 1, 0x40])], b"");
    let secondary = laid_out(16, &[(10, &[second.len() as u8, 0, 51])], b"");
    let sent = [v1(0x25, false, &primary, first), v1(0x26, false, &secondary, second)].concat();
    assert_eq!(flow_of(&[sent]).texts(BufferId::named("dcerpc.stub_data")), ["in two messages"]);
}

#[test]
fn an_anonymous_logon_has_no_names_and_a_file_of_unknown_name_says_so() {
    let token = laid_out(72, &[(0, b"NTLMSSP\0\x03"), (32, &[72]), (40, &[72]), (48, &[72])], b"");
    let flow = flow_of(&[[counted_request(1, 12, &token), write(0, b"data")].concat()]);
    assert_eq!(flow.events("smb")[0]["smb"]["ntlmssp"]["user"], "");
    assert_eq!(flow.seen(NTLM_USER).chain(flow.seen(NTLM_DOMAIN)).count(), 0);
    assert_eq!(flow.texts(files::NAME), ["<unknown>"]);
}

#[test]
fn unanswered_requests_and_early_pieces_hold_bounded_memory() {
    let mut flow = Flow::tcp(445);
    let ([opening, _], piece) = (create(&"n".repeat(500)), vec![0; 4000]);
    for at in 1..2000 {
        let held = flow.send(&opening).send(&write(5000 * at, &piece)).session.held_bytes();
        assert!(held < 5 << 20, "{held}");
    }
}
