//! Two hosts in network namespaces of their own, joined by a veth pair, and a sensor that runs on one.
//!
//! A namespace belongs to the thread that made it and to what that thread starts, so nothing outside
//! the test can be reached from it, and nothing is left to clean up.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// The interface of the host that the test's own thread is on.
pub const INTERFACE: &str = "near";
pub const CLIENT: &str = "10.99.0.1";
pub const SERVER: &str = "10.99.0.2";

const RESPONSE: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";

/// Only a test that is failing waits this long.
const DEADLINE: Duration = Duration::from_secs(60);

/// Says so past the test harness, which hides what a passing test prints.
pub fn skip(reason: &str) {
    let thread = std::thread::current();
    _ = writeln!(io::stderr(), "SKIPPED {}: {reason}", thread.name().unwrap_or("a test"));
}

pub fn is_installed(program: &str) -> bool {
    Command::new(program).arg("-V").output().is_ok()
}

pub fn ip(arguments: &str) {
    assert!(
        Command::new("ip").args(arguments.split(' ')).status().unwrap().success(),
        "ip {arguments}"
    );
}

/// Moves this thread to a new network namespace, in which interfaces make no IPv6 traffic of their own.
fn leave_network() -> bool {
    // SAFETY: the call takes no pointer, and changes only this thread.
    let has_left = unsafe { libc::unshare(libc::CLONE_NEWNET) } == 0;
    if has_left {
        _ = std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
    }
    has_left
}

/// The client's host, which the test's thread is on, and a web server's.
pub struct Hosts {
    server_thread: libc::pid_t,
}

impl Hosts {
    /// `None`, and a notice, without the privileges.
    pub fn new() -> Option<Hosts> {
        if !is_installed("ip") || !leave_network() {
            skip("live tests need root and iproute2, to make network namespaces");
            return None;
        }
        let (sender, receiver) = channel();
        std::thread::spawn(move || {
            assert!(leave_network());
            let listener = TcpListener::bind("0.0.0.0:80").unwrap();
            // SAFETY: the call takes no pointer.
            sender.send(unsafe { libc::gettid() }).unwrap();
            listener.incoming().flatten().for_each(serve);
        });
        let hosts = Hosts { server_thread: receiver.recv().unwrap() };
        hosts.connect();
        Some(hosts)
    }

    /// Makes the link between the two.
    pub fn connect(&self) {
        ip(&format!("link add {INTERFACE} type veth peer name far netns {}", self.server_thread));
        let there = format!("ip address add {SERVER}/24 dev far && ip link set far up");
        let namespace = format!("--net=/proc/{}/ns/net", self.server_thread);
        assert!(
            Command::new("nsenter")
                .args([&namespace, "sh", "-c", &there])
                .status()
                .unwrap()
                .success()
        );
        ip(&format!("address add {CLIENT}/24 dev {INTERFACE}"));
        ip(&format!("link set {INTERFACE} up"));
    }

    /// Asks for each of `paths` over one connection, which it leaves open.
    pub fn get(&self, paths: impl IntoIterator<Item = String>) -> TcpStream {
        let mut connection = TcpStream::connect((SERVER, 80)).unwrap();
        for path in paths {
            connection
                .write_all(format!("GET {path} HTTP/1.1\r\nHost: test\r\n\r\n").as_bytes())
                .unwrap();
            connection.read_exact(&mut [0; RESPONSE.len()]).unwrap();
        }
        connection
    }
}

fn serve(connection: TcpStream) {
    std::thread::spawn(move || {
        for _ in BufReader::new(&connection).lines().map_while(Result::ok).filter(String::is_empty)
        {
            _ = (&connection).write_all(RESPONSE);
        }
    });
}

/// A TUN interface in a namespace that has nothing else, on which the test's packets arrive.
pub struct Tun(File);

impl Tun {
    /// `None`, and a notice, without the privileges.
    pub fn new() -> Option<Tun> {
        let has_left = is_installed("ip") && leave_network();
        let open = || File::options().read(true).write(true).open("/dev/net/tun").ok();
        let Some(file) = has_left.then(open).flatten() else {
            skip("this test needs root, iproute2 and /dev/net/tun");
            return None;
        };
        // SAFETY: zeros are a valid `ifreq`, its name keeps a final zero, and it outlives its call.
        unsafe {
            let mut request: libc::ifreq = std::mem::zeroed();
            request
                .ifr_name
                .iter_mut()
                .zip(INTERFACE.bytes())
                .for_each(|(slot, byte)| *slot = byte as _);
            request.ifr_ifru.ifru_flags = (libc::IFF_TUN | libc::IFF_NO_PI) as _;
            assert_eq!(libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &request), 0);
        }
        ip(&format!("link set {INTERFACE} up"));
        Some(Tun(file))
    }

    /// Lets the datagrams of these Ethernet frames arrive.
    pub fn receive(&mut self, frames: &[Vec<u8>]) {
        frames.iter().for_each(|frame| self.0.write_all(&frame[14..]).unwrap());
    }
}

/// A flowsift that is listening.
pub struct Listener {
    /// What it said before it listened.
    pub first_messages: Vec<String>,
    child: Child,
    output: Receiver<String>,
    messages: Receiver<String>,
}

fn lines_of(pipe: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        BufReader::new(pipe).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    receiver
}

impl Listener {
    pub fn start(mut command: Command) -> Listener {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (output, messages) =
            (lines_of(child.stdout.take().unwrap()), lines_of(child.stderr.take().unwrap()));
        let mut listener = Listener { first_messages: Vec::new(), child, output, messages };
        listener.first_messages = listener.messages_up_to("listening on").0;
        listener
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits for a line on standard error that has `text`.
    pub fn wait_for(&self, text: &str) -> String {
        self.messages_up_to(text).1
    }

    /// The lines before the one that has `text`, and that one.
    fn messages_up_to(&self, text: &str) -> (Vec<String>, String) {
        let mut others = Vec::new();
        while let Ok(message) = self.messages.recv_timeout(DEADLINE) {
            if message.contains(text) {
                return (others, message);
            }
            others.push(message);
        }
        panic!("no message says {text:?}: {others:?}");
    }

    /// Waits for the next line on standard output.
    pub fn next_line(&self) -> String {
        self.output.recv_timeout(DEADLINE).expect("a line of output")
    }

    /// Exactly `count` lines. It waits for them, as a stop gives an unoptimised build too little time.
    pub fn lines_then_stop(self, count: usize) -> Vec<String> {
        let lines = (0..count).map(|_| self.next_line()).collect();
        assert_eq!(self.stop(libc::SIGTERM).0, [""; 0]);
        lines
    }

    pub fn signal(&self, signal: libc::c_int) {
        // SAFETY: the call takes no pointer, and the child has not been waited for, so the id is its.
        assert_eq!(unsafe { libc::kill(self.id() as libc::pid_t, signal) }, 0);
    }

    /// Stops it, expecting status 0. Returns the rest of its output, and of its messages.
    pub fn stop(mut self, signal: libc::c_int) -> (Vec<String>, String) {
        self.signal(signal);
        let messages = self.messages.iter().collect::<Vec<_>>().join("\n");
        assert_eq!(self.child.wait().unwrap().code(), Some(0), "{messages}");
        (self.output.iter().collect(), messages)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
