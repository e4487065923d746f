//! One network interface: opening it, reading it, and finding it again when it has gone.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io;
use std::net::IpAddr;
use std::os::fd::{AsRawFd, RawFd};
use std::ptr::NonNull;
use std::sync::Mutex;

use pcap::{Active, Capture, Inactive};

use super::drops::InterfaceDrops;
use super::{LiveError, LiveSettings, Notice};
use crate::net::capture::Filter;
use crate::net::{Counters, Frame, FrameOrigin, LinkType};
use crate::types::Timestamp;

/// The longest that the kernel keeps packets to itself, waiting for a block of the ring to fill.
pub const BLOCK_TIMEOUT_MILLIS: u64 = 10;

/// An interface, as listed for users.
pub struct Interface {
    pub name: String,
    pub is_up: bool,
    pub addresses: Vec<IpAddr>,
}

/// The interfaces that can be watched. libpcap's Bluetooth, D-Bus and netfilter sources cannot.
pub fn interfaces() -> Result<Vec<Interface>, LiveError> {
    let devices = pcap::Device::list().map_err(|error| LiveError::Listing(cause(error)))?;
    let is_foreign = |name: &str| {
        ["bluetooth", "dbus-", "nflog", "nfqueue", "usbmon"]
            .iter()
            .any(|kind| name.starts_with(kind))
    };
    let describe = |device: pcap::Device| Interface {
        is_up: device.flags.is_up(),
        addresses: device.addresses.iter().map(|address| address.addr).collect(),
        name: device.name,
    };
    Ok(devices.into_iter().filter(|device| !is_foreign(&device.name)).map(describe).collect())
}

pub struct Device {
    name: String,
    /// `None` while the interface does not exist.
    capture: Option<Capture<Active>>,
    /// That of the latest frame.
    origin: FrameOrigin,
    link: LinkType,
    /// For the frames with VLAN tags, which the kernel lets through.
    tagged_filter: Option<Filter>,
    is_up: bool,
    /// Whether the user has been told that it exists again but cannot be opened.
    complained: bool,
    /// libpcap's last total, which wraps at 32 bits.
    kernel_drops: u32,
    /// `None` if another ring counts them.
    interface_drops: Option<InterfaceDrops>,
}

impl Device {
    /// Opens the interface that has the place `input` in `settings`.
    pub fn open(
        input: usize,
        settings: &LiveSettings,
        notify: fn(Notice),
        counts_interface_drops: bool,
    ) -> Result<Device, LiveError> {
        let name = &settings.interfaces[input];
        let failed = |cause: String| LiveError::Capture { name: name.to_owned(), cause };
        let mut capture = activate(name, settings, notify).map_err(|cause| explain(name, cause))?;
        let link = LinkType(capture.get_datalink().0 as u16);
        if !link.is_supported() {
            return Err(LiveError::UnsupportedLink { name: name.to_owned(), link });
        }
        let mut tagged_filter = None;
        if let Some(expression) = &settings.filter {
            capture.filter(expression, true).map_err(|error| LiveError::Filter {
                name: name.to_owned(),
                expression: expression.clone(),
                cause: cause(error),
            })?;
            tagged_filter = pass_tagged_frames(&mut capture, expression, link);
        }
        if settings.fanout {
            join_fanout(capture.as_raw_fd(), name)
                .map_err(|error| failed(format!("fan-out: {error}")))?;
        }
        Ok(Device {
            name: name.to_owned(),
            capture: Some(capture),
            origin: FrameOrigin::start_of(input),
            link,
            tagged_filter,
            is_up: true,
            complained: false,
            kernel_drops: 0,
            interface_drops: counts_interface_drops.then(|| InterfaceDrops::new(name)),
        })
    }

    /// What to wait on, or a number that `poll` ignores.
    pub fn descriptor(&self) -> RawFd {
        self.capture.as_ref().map_or(-1, AsRawFd::as_raw_fd)
    }

    /// Shows `visit` at most `limit` waiting frames, unnumbered. Returns how many.
    #[inline]
    pub fn read(&mut self, limit: usize, mut visit: impl FnMut(Frame<'_>)) -> usize {
        let (Some(capture), link) = (&mut self.capture, self.link) else { return 0 };
        let mut count = 0;
        let outcome = capture.dispatch(Some(limit), |pcap::Packet { header, data }| {
            let time = Timestamp::new(header.ts.tv_sec as u64, header.ts.tv_usec as u32 * 1000);
            count += 1;
            let frame = Frame::new(time, link, header.len, data);
            if self.tagged_filter.as_mut().is_none_or(|filter| filter.accepts_if_tagged(&frame)) {
                self.origin = self.origin.after(1);
                visit(Frame { origin: self.origin, ..frame });
            }
        });
        if outcome.is_err() {
            self.capture = None;
        }
        count
    }

    pub fn count_drops(&mut self, counters: &mut Counters) {
        let Some(Ok(stats)) = self.capture.as_mut().map(Capture::stats) else { return };
        let before = std::mem::replace(&mut self.kernel_drops, stats.dropped);
        counters.kernel_drops += u64::from(stats.dropped.wrapping_sub(before));
        if let Some(drops) = &mut self.interface_drops {
            counters.interface_drops += drops.since_last(stats.if_dropped);
        }
    }

    /// Tells of the interface going down or coming up, and reopens one that was removed and made again.
    /// One that is merely down needs nothing: the kernel resumes the capture with it.
    pub fn check(&mut self, settings: &LiveSettings, notify: fn(Notice)) {
        if self.capture.is_none() && is_up(&self.name) {
            match Device::open(
                self.origin.input(),
                settings,
                notify,
                self.interface_drops.is_some(),
            ) {
                Ok(device) => *self = Device { is_up: self.is_up, ..device },
                Err(error) if !std::mem::replace(&mut self.complained, true) => {
                    notify(Notice::CannotReopen(error));
                }
                Err(_) => {}
            }
        }
        let is_up = self.capture.is_some() && is_up(&self.name);
        if std::mem::replace(&mut self.is_up, is_up) != is_up {
            notify(if is_up { Notice::Back } else { Notice::Down }(self.name.clone()));
        }
    }
}

fn activate(
    name: &str,
    settings: &LiveSettings,
    notify: fn(Notice),
) -> Result<Capture<Active>, String> {
    let clamp = |bytes: u64| i32::try_from(bytes).unwrap_or(i32::MAX);
    let inactive = Capture::from_device(name)
        .map_err(cause)?
        .snaplen(clamp(settings.snapshot_length.into()))
        .buffer_size(clamp(settings.buffer_size))
        .promisc(settings.promiscuous && name != "any")
        .timeout(BLOCK_TIMEOUT_MILLIS as i32);
    let (capture, warning) = open_despite_warning(inactive)?;
    if let Some(cause) = warning {
        notify(Notice::Warning { name: name.to_owned(), cause });
    }
    // libpcap's own time-out may never fire on an idle link, so the waiting is ours.
    capture.setnonblock().map_err(cause)
}

/// The crate's `open` fails on a mere warning, such as that promiscuous mode is not supported.
fn open_despite_warning(
    inactive: Capture<Inactive>,
) -> Result<(Capture<Active>, Option<String>), String> {
    unsafe extern "C" {
        fn pcap_activate(handle: *mut c_void) -> c_int;
        fn pcap_geterr(handle: *mut c_void) -> *mut c_char;
        fn pcap_statustostr(status: c_int) -> *const c_char;
    }
    let handle = NonNull::new(inactive.as_ptr()).ok_or("libpcap gave no handle")?;
    // SAFETY: the handle is open and not yet active, and libpcap's texts are C strings.
    let (status, text) = unsafe {
        let status = pcap_activate(handle.as_ptr().cast());
        let detail = CStr::from_ptr(pcap_geterr(handle.as_ptr().cast()));
        let text =
            if detail.is_empty() { CStr::from_ptr(pcap_statustostr(status)) } else { detail };
        (status, text.to_string_lossy().into_owned())
    };
    if status < 0 {
        return Err(text);
    }
    // The handle has a new owner, and must be closed once.
    std::mem::forget(inactive);
    Ok((Capture::from(handle), (status > 0).then_some(text)))
}

/// Linux takes off a frame's outer tag before the filter sees it, but leaves any other. So the kernel
/// is told to pass the frames that still have one, and they are filtered here without their tags.
/// `None` if the kernel's filter is left as it is.
fn pass_tagged_frames(
    capture: &mut Capture<Active>,
    expression: &str,
    link: LinkType,
) -> Option<Filter> {
    let filter = Filter::new(expression, Some(link)).ok().filter(|it| it.hides_tags_on(link))?;
    let tagged = "ether proto 0x8100 or ether proto 0x88a8 or ether proto 0x9100";
    capture.filter(&format!("({tagged}) or ({expression})"), true).ok()?;
    Some(filter)
}

fn cause(error: pcap::Error) -> String {
    match error {
        pcap::Error::PcapError(cause) => cause,
        other => other.to_string(),
    }
}

/// The crate keeps only libpcap's words for a failure, so the commonest causes are found afresh.
fn explain(name: &str, cause: String) -> LiveError {
    let (name, known) = (name.to_owned(), interfaces().unwrap_or_default());
    let lower = cause.to_lowercase();
    match known.iter().find(|interface| interface.name == name) {
        None if !known.is_empty() => {
            let names: Vec<_> = known.into_iter().map(|interface| interface.name).collect();
            LiveError::NoSuchInterface { name, known: names.join(", ") }
        }
        _ if ["permi", "cap_net_raw"].iter().any(|word| lower.contains(word)) => {
            let program = std::env::current_exe().unwrap_or_else(|_| "flowsift".into());
            LiveError::NoPermission { name, program: program.display().to_string() }
        }
        Some(interface) if !interface.is_up => LiveError::Down(name),
        _ => LiveError::Capture { name, cause },
    }
}

#[cfg(target_os = "linux")]
fn is_up(name: &str) -> bool {
    let Ok(socket) = std::os::unix::net::UnixDatagram::unbound() else { return true };
    // SAFETY: zeros are a valid `ifreq`, its name keeps a final zero, and this request fills its flags.
    unsafe {
        let mut request: libc::ifreq = std::mem::zeroed();
        let slots = request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut();
        slots.zip(name.bytes()).for_each(|(slot, byte)| *slot = byte as libc::c_char);
        name == "any"
            || libc::ioctl(socket.as_raw_fd(), libc::SIOCGIFFLAGS as _, &mut request) == 0
                && i32::from(request.ifr_ifru.ifru_flags) & libc::IFF_UP != 0
    }
}

#[cfg(not(target_os = "linux"))]
fn is_up(name: &str) -> bool {
    interfaces()
        .is_ok_and(|known| known.iter().any(|interface| interface.name == name && interface.is_up))
}

/// Puts `socket` in this process's fan-out group for the interface `name`. The kernel then gives each
/// packet to one member, by a symmetric hash, having first put IPv4 fragments together.
#[cfg(target_os = "linux")]
fn join_fanout(socket: RawFd, name: &str) -> io::Result<()> {
    static GROUPS: Mutex<Vec<(String, u32)>> = Mutex::new(Vec::new());
    let mut groups = GROUPS.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let known = groups.iter().find(|(interface, _)| interface == name).map(|&(_, group)| group);
    // The first member has the kernel choose a number that no other process uses.
    let unique = if known.is_none() { libc::PACKET_FANOUT_FLAG_UNIQUEID } else { 0 };
    let mode = libc::PACKET_FANOUT_HASH | libc::PACKET_FANOUT_FLAG_DEFRAG | unique;
    let (mut value, mut size) =
        (mode << 16 | known.unwrap_or(0), size_of::<u32>() as libc::socklen_t);
    let pointer: *mut libc::c_void = (&raw mut value).cast();
    // SAFETY: the option is a `u32`, and `value` and `size` outlive both calls.
    let failed = unsafe {
        libc::setsockopt(socket, libc::SOL_PACKET, libc::PACKET_FANOUT, pointer, size) != 0
            || libc::getsockopt(socket, libc::SOL_PACKET, libc::PACKET_FANOUT, pointer, &mut size)
                != 0
    };
    if failed {
        return Err(io::Error::last_os_error());
    }
    groups.extend(known.is_none().then(|| (name.to_owned(), value & 0xffff)));
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn join_fanout(_socket: RawFd, _name: &str) -> io::Result<()> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "only Linux has it"))
}
