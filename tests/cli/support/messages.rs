//! Messages of binary protocols. Their texts must be short: most lengths here are one byte.

/// The records of a TLS 1.2 client's hello, the server's hello, and its certificate.
pub fn tls_handshake(server_name: &[u8], subject: &[u8]) -> [Vec<u8>; 3] {
    let length = server_name.len() as u8;
    let extensions = [0, length + 9, 0, 0, 0, length + 5, 0, length + 3, 0, 0, length];
    [
        hello(1, &[b"\0\x02\xc0\x2f\x01\0", &extensions[..], server_name].concat()),
        hello(2, b"\xc0\x2f\0\0\0"),
        handshake(11, &counted(&counted(&certificate(subject)))),
    ]
}

/// A record with one hello. `rest` follows its version, its random bytes and an empty session id.
pub fn hello(kind: u8, rest: &[u8]) -> Vec<u8> {
    handshake(kind, &[&[3, 3][..], &[7; 32], &[0], rest].concat())
}

fn handshake(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[22, 3, 3, 0, body.len() as u8 + 4, kind][..], &counted(body)].concat()
}

/// After its length in three bytes.
pub fn counted(bytes: &[u8]) -> Vec<u8> {
    [&[0, 0, bytes.len() as u8], bytes].concat()
}

/// Number 0x9D2C, from "ca" to `subject`. It is valid for the 2030s, and so not yet.
fn certificate(subject: &[u8]) -> Vec<u8> {
    let der = |tag: u8, parts: &[&[u8]]| {
        let body = parts.concat();
        let long_form: &[u8] = if body.len() < 0x80 { &[] } else { &[0x81] };
        [&[tag], long_form, &[body.len() as u8], &body].concat()
    };
    let name = |common_name: &[u8]| {
        der(
            0x30,
            &[&der(0x31, &[&der(0x30, &[b"\x06\x03\x55\x04\x03", &der(0x0c, &[common_name])])])],
        )
    };
    let (algorithm, bits) = (b"\x30\x05\x06\x03\x2b\x65\x70", der(3, &[&[0; 33]]));
    let dates = der(0x30, &[b"\x17\x0d300101000000Z", b"\x17\x0d400101000000Z"]);
    let (serial, key) = (b"\x02\x03\0\x9d\x2c", der(0x30, &[algorithm, &bits]));
    let signed = der(0x30, &[serial, algorithm, &name(b"ca"), &dates, &name(subject), &key]);
    der(0x30, &[&signed, algorithm, &bits])
}

/// The turns in which `user` logs on with SMB 2, connects to `share` and writes `data` to `file`.
pub fn smb_upload(user: &str, share: &str, file: &str, data: &[u8]) -> Vec<Vec<u8>> {
    let wide = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let (user, handle) = (wide(user), [7; 16]);
    let places = [(0, &b"NTLMSSP\0\x03"[..]), (36, &[user.len() as u8, 0, 0, 0, 72]), (60, &[1])];
    let logon = [laid_out(72, &places), user].concat();
    // The command, and whether it is a response. What follows the 96 bytes of its body is at 160.
    let message = |kind: [u8; 2], body: &[(usize, &[u8])], tail: &[u8]| {
        let header = [(0, &b"\xfeSMB"[..]), (12, &kind[..1]), (16, &kind[1..]), (36, &[1])];
        let length = (160 + tail.len() as u32).to_be_bytes();
        [&length[..], &laid_out(64, &header), &laid_out(96, body), tail].concat()
    };
    let request = |command, at, tail: &[u8]| {
        message([command, 0], &[(at, &[160, 0, tail.len() as u8])], tail)
    };
    vec![
        request(1, 12, &logon),
        message([1, 1], &[], b""),
        request(3, 4, &wide(share)),
        message([3, 1], &[(2, &[1])], b""),
        request(5, 44, &wide(file)),
        message([5, 1], &[(64, &handle)], b""),
        message([9, 0], &[(2, &[160, 0, data.len() as u8]), (16, &handle)], data),
        message([9, 1], &[], b""),
        message([6, 0], &[(8, &handle)], b""),
        message([6, 1], &[], b""),
    ]
}

/// `size` zeros, with some bytes put in their places.
fn laid_out(size: usize, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fields.iter().for_each(|&(at, field)| bytes[at..at + field.len()].copy_from_slice(field));
    bytes
}
