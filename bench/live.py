#!/usr/bin/env python3
"""Measures `flowsift watch` between two hosts in network namespaces of its own making. Needs root.

Examples:
  bench/live.py cpu --rules et-open.rules --capture traffic.pcap --suricata-config suricata.yaml
  bench/live.py soak --rules et-open.rules --minutes 10
"""

import argparse
import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

CLIENT, SERVER = "10.99.0.1", "10.99.0.2"
HOSTS = [socket.inet_aton(CLIENT), socket.inet_aton(SERVER)]
HOME_NET = f"HOME_NET={CLIENT}"
# No interface has this address, so the frames are captured and no host answers them.
ETHERNET = bytes.fromhex("020000000001 020000000002 0800")
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
AF_PACKET = """%YAML 1.1
---
af-packet:
  - {interface: wire, cluster-id: 99, cluster-type: cluster_flow, use-mmap: yes, ring-size: 40000}
"""
LONGEST_START_UP = 300
Process = subprocess.Popen[bytes]


def run(command: str) -> None:
    subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL)


@contextmanager
def two_hosts() -> Iterator[tuple[str, str]]:
    """The namespaces of the sender and the sensor. Each has an interface called `wire`."""
    names = (f"flowsift-{os.getpid()}-client", f"flowsift-{os.getpid()}-server")
    try:
        for name in names:
            run(f"ip netns add {name}")
        run(f"ip -n {names[0]} link add wire type veth peer name wire netns {names[1]}")
        for name, address in zip(names, (CLIENT, SERVER), strict=True):
            run(f"ip -n {name} address add {address}/24 dev wire")
            run(f"ip -n {name} link set wire addrgenmode none mtu 1500 up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


@contextmanager
def sensor(host: str, command: list[str], log: Path, ready: str) -> Iterator[Process]:
    """Runs `command` until the block ends. The block starts once `log` holds `ready`."""
    with log.open("ab") as messages:
        words = ["ip", "netns", "exec", host, *command]
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=messages)
    try:
        deadline = time.monotonic() + LONGEST_START_UP
        while ready not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{command[0]} did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


def watch(args: argparse.Namespace) -> list[str]:
    return [args.binary, "watch", "-S", args.rules, "--var", HOME_NET, "-i", "wire"]


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_megabytes(process: Process) -> float:
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def between_the_hosts(capture: Path) -> bytes:
    """A little-endian pcap's TCP and UDP over IPv4 and Ethernet, with the two hosts' addresses."""
    data, at, records = capture.read_bytes(), len(PCAP_HEADER), [PCAP_HEADER]
    starters: dict[frozenset[bytes], bytes] = {}
    while at < len(data):
        stored = struct.unpack_from("<I", data, at + 8)[0]
        record, frame = data[at : at + 16], data[at + 16 : at + 16 + stored]
        at += 16 + stored
        if not 42 <= len(frame) <= 1514 or frame[12:15] != b"\x08\x00E" or frame[23] not in (6, 17):
            continue
        sender, receiver = frame[26:30] + frame[34:36], frame[30:34] + frame[36:38]
        is_reply = starters.setdefault(frozenset((sender, receiver)), sender) != sender
        addresses = HOSTS[is_reply] + HOSTS[not is_reply]
        records += [record, ETHERNET, frame[14:26], addresses, frame[34:]]
    return b"".join(records)


def cpu(args: argparse.Namespace, work: Path) -> None:
    replay = work / "replay.pcap"
    replay.write_bytes(between_the_hosts(Path(args.capture)))
    suricata = ["suricata", "-c", args.suricata_config, "-S", args.rules, "-l", str(work)]
    suricata += ["--af-packet=wire", "--runmode", "workers", "-k", "none"]
    suricata += ["--set", f"vars.address-groups.{HOME_NET}"]
    (work / "af-packet.yaml").write_text(AF_PACKET)
    suricata += ["--include", str(work / "af-packet.yaml")]
    for name, command, ready in (
        ("flowsift", watch(args), "listening on"),
        ("suricata", suricata, "Engine started"),
    ):
        log = work / f"{name}.log"
        with two_hosts() as (client, server), sensor(server, command, log, ready) as process:
            before = cpu_seconds(process)
            run(f"ip netns exec {client} tcpreplay -i wire -T nano --pps {args.pps} {replay}")
            time.sleep(1)
            print(f"{name}: {cpu_seconds(process) - before:.2f} s of CPU")
        # Both say there how many packets they saw, and whether they dropped any.
        said = (line for line in log.read_text().splitlines() if "packets" in line)
        print("\n".join(f"  {line.strip()}" for line in said))


def new_flow(number: int) -> Iterator[bytes]:
    """A handshake and half a request, on ports that no earlier flow has had."""
    ports = (1024 + number % 60000, 1024 + number // 60000)
    request = b"GET /%d HTTP/1.1\r\nHost: soak\r\n" % number
    segments = [(0, 0, 0, 0x02, b""), (1, 0, 1, 0x12, b""), (0, 1, 1, 0x18, request)]
    for side, seq, ack, flags, payload in segments:
        tcp = struct.pack(">HHIIBBH4x", ports[side], ports[1 - side], seq, ack, 0x50, flags, 65535)
        ip = struct.pack(">BxH4xBB2x", 0x45, 40 + len(payload), 64, 6)
        yield ETHERNET + ip + HOSTS[side] + HOSTS[1 - side] + tcp + payload


def soak(args: argparse.Namespace, work: Path) -> None:
    flows, log = args.minutes * 60 * args.flows_per_second, work / "flowsift.log"
    with (work / "flows.pcap").open("wb") as capture:
        capture.write(PCAP_HEADER)
        for frame in (frame for number in range(flows) for frame in new_flow(number)):
            capture.write(struct.pack("<8xII", len(frame), len(frame)) + frame)
    command = [*watch(args), "--memcap", args.memcap]
    with two_hosts() as (client, server), sensor(server, command, log, "listening on") as process:
        replay = f"ip netns exec {client} tcpreplay -i wire -T nano --pps-multi 10"
        rate = ["--pps", str(3 * args.flows_per_second), capture.name]
        with subprocess.Popen([*replay.split(), *rate], stdout=subprocess.DEVNULL):
            for minute in range(1, args.minutes + 1):
                time.sleep(60)
                print(f"minute {minute}: {resident_megabytes(process):.0f} MB", flush=True)
    print(log.read_text())


def main() -> None:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=raw)
    jobs = parser.add_subparsers(required=True)
    beside = jobs.add_parser("cpu", help="CPU time for one replay, beside Suricata's AF_PACKET")
    beside.add_argument("--capture", required=True)
    beside.add_argument("--suricata-config", required=True, help="it must log to suricata.log")
    beside.add_argument("--pps", type=int, default=10_000)
    endless = jobs.add_parser("soak", help="resident memory under ever new flows")
    endless.add_argument("--minutes", type=int, default=10)
    endless.add_argument("--flows-per-second", type=int, default=1000)
    endless.add_argument("--memcap", default="256M")
    for job, measure in ((beside, cpu), (endless, soak)):
        job.set_defaults(measure=measure)
        job.add_argument("--rules", required=True)
        job.add_argument("--binary", default="target/release/flowsift")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        args.measure(args, Path(work))


if __name__ == "__main__":
    main()
