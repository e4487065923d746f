//! Writes `captures/demo.pcap`: `cargo run --example write-demo > captures/demo.pcap`.
//!
//! The traffic is made up, between private addresses and those reserved for documentation.

#[expect(dead_code, reason = "the demo needs only part of the tests' traffic builder")]
#[path = "../tests/cli/support/traffic.rs"]
mod traffic;

use std::io::{self, Write};

use flate2::{Compression, write::GzEncoder};
use traffic::{Connection, conversation, pcap, udp};

fn main() -> io::Result<()> {
    let scenes = [browsing()?, look_ups(), web_attack(), reverse_shell(), ssh_scan()];
    io::stdout().write_all(&pcap(scenes.concat()))
}

fn browsing() -> io::Result<Vec<Vec<u8>>> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    gzip.write_all(b"window.onload = function () { eval(atob('Y29uc29sZS5sb2coMSk=')); };")?;
    let script = gzip.finish()?;
    let head = "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n";
    let chunk = format!("{head}{:x}\r\n", script.len());
    Ok(conversation(
        "192.168.1.20:51000",
        "198.51.100.7:80",
        &[
            b"GET / HTTP/1.1\r\nHost: news.example\r\nUser-Agent: Mozilla/5.0\r\n\r\n",
            &response("200 OK", "<script src=/ad.js></script>"),
            b"GET /ad.js HTTP/1.1\r\nHost: news.example\r\nUser-Agent: Mozilla/5.0\r\n\r\n",
            &[chunk.as_bytes(), &script, b"\r\n0\r\n\r\n"].concat(),
        ],
    ))
}

fn look_ups() -> Vec<Vec<u8>> {
    let query = |name: &str| {
        let mut message = vec![0x12, 0x34, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0];
        for label in name.split('.') {
            message.push(label.len() as u8);
            message.extend(label.bytes());
        }
        message.extend([0, 0, 1, 0, 1]);
        udp("192.168.1.20:53001", "192.168.1.1:53", &message)
    };
    ["antimalware.example", "cdn.malware.example"].map(query).into()
}

fn web_attack() -> Vec<Vec<u8>> {
    let form = "user=x%27+UNION+SELECT+password+FROM+users--";
    let post = format!(
        "POST /login HTTP/1.1\r\nHost: shop.example\r\nUser-Agent: curl/8.5.0\r\nContent-Length: {}\r\n\r\n{form}",
        form.len()
    );
    conversation(
        "203.0.113.66:40100",
        "192.168.1.10:8080",
        &[
            b"GET /view?file=%2e%2e/%2e%2e/etc/passwd HTTP/1.1\r\nHost: shop.example\r\nUser-Agent: curl/8.5.0\r\n\r\n",
            &response("404 Not Found", "No such file"),
            post.as_bytes(),
            &response("500 Internal Server Error", "You have an error in your SQL syntax"),
        ],
    )
}

fn reverse_shell() -> Vec<Vec<u8>> {
    let mut shell = Connection::new("192.168.1.10:45000", "203.0.113.66:4444");
    let mut frames = shell.handshake();
    frames.push(shell.reply(b"id\n"));
    let (first, second) = (shell.send(b"uid=0(ro"), shell.send(b"ot) gid=0(root)\n"));
    frames.extend([second, first]);
    frames.extend(shell.close());
    frames
}

fn ssh_scan() -> Vec<Vec<u8>> {
    let syn = |host| {
        Connection::new("203.0.113.66:40200", &format!("192.168.1.{host}:22")).handshake().remove(0)
    };
    (1..=8).map(syn).collect()
}

fn response(status: &str, body: &str) -> Vec<u8> {
    format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).into_bytes()
}
