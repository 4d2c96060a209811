"""A wireless network in user space, for `wifi.py`. It needs no netem, only TUN devices.

Each host is a network namespace without a name, so none outlives its processes. Hosts reach each
other only through the router. Each also has a plain wire to the namespace of the calling process.
"""

import ctypes
import fcntl
import heapq
import math
import os
import random
import select
import signal
import struct
import subprocess
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

CLONE_NEWNET = 0x40000000
PR_SET_PDEATHSIG = 1
TUNSETIFF = 0x400454CA
IFF_TUN, IFF_NO_PI = 0x0001, 0x1000

# The last byte of a host's address is its number.
SUBNET = bytes([10, 77, 0])
MOST_HOSTS = 250
# The caller's address on every wire.
HUB = "10.78.1.1"

libc = ctypes.CDLL(None, use_errno=True)


def check(result: int, what: str) -> None:
    if result != 0:
        number = ctypes.get_errno()
        raise OSError(number, f"cannot {what}: {os.strerror(number)}")


def new_namespace() -> int:
    """Moves this process into a fresh network namespace, and returns a descriptor of it."""
    check(libc.unshare(CLONE_NEWNET), "make a network namespace")
    return os.open("/proc/self/ns/net", os.O_RDONLY)


def enter(namespace: int) -> None:
    check(libc.setns(namespace, CLONE_NEWNET), "enter a network namespace")


def die_with_parent() -> None:
    check(libc.prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0), "follow the parent")


def ip(*lines: str) -> None:
    ran = subprocess.run(
        ["ip", "-batch", "-"], input="\n".join(lines), text=True, capture_output=True, check=False
    )
    if ran.returncode != 0:
        raise OSError(f"`ip` failed: {ran.stderr.strip()}")


def address(host: int) -> str:
    return ".".join(map(str, [*SUBNET, host]))


class Network:
    """Hosts 1 to `count`. The calling process moves into a fresh namespace, as host 0."""

    def __init__(self, count: int) -> None:
        hub = new_namespace()
        hub_path = f"/proc/{os.getpid()}/fd/{hub}"
        self.namespaces = [hub]
        self.radios: dict[int, int] = {}
        ip("link set lo up", f"address add {HUB}/32 dev lo")
        for host in range(1, count + 1):
            self.namespaces.append(new_namespace())
            radio = self.radios[host] = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            fcntl.ioctl(radio, TUNSETIFF, struct.pack("16sH22x", b"radio", IFF_TUN | IFF_NO_PI))
            ip(
                "link set lo up",
                f"address add {address(host)}/24 dev radio",
                # A short queue would add losses of its own while the router is busy.
                "link set radio up txqueuelen 10000",
                f"link add wire up type veth peer name wire{host} netns {hub_path}",
                f"address add 10.78.0.{host} peer {HUB} dev wire",
            )
            enter(hub)
            ip(f"link set wire{host} up", f"route add 10.78.0.{host} dev wire{host} src {HUB}")

    def close(self) -> None:
        for descriptor in [*self.radios.values(), *self.namespaces]:
            os.close(descriptor)


@dataclass(frozen=True)
class Air:
    """Times are in seconds, and the loss is a share of the packets."""

    latency: float
    jitter: float
    loss: float
    gap: float
    roam_every: float | None


class Router:
    """Forwards IPv4 packets between the hosts' radios. It is meant for a process of its own."""

    def __init__(self, radios: dict[int, int], air: Air, seed: int) -> None:
        self.radios, self.air, self.seed = radios, air, seed
        # Each link draws for itself, so its losses do not depend on the order among links.
        self.draws: dict[tuple[int, int], random.Random] = {}
        self.last_due: dict[tuple[int, int], float] = {}
        # When it is due, a number that keeps ties in order, the receiver, and the packet.
        self.flying: list[tuple[float, int, int, bytes]] = []
        self.taken = 0
        self.away_until = dict.fromkeys(radios, 0.0)
        self.roams: list[tuple[float, int]] = []
        self.roaming = {host: random.Random(f"{seed} roams {host}") for host in radios}
        self.counts: Counter[str] = Counter()
        # Packets by their lateness, in tenths of a millisecond.
        self.lateness: Counter[int] = Counter()

    def serve(self, orders: Connection) -> None:
        """Obeys `begin`, `cut` and `report`, each sent with a host, and answers with a report."""
        die_with_parent()
        os.setsid()
        # The air does not wait for a processor.
        with suppress(PermissionError):
            os.nice(-15)
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        senders = {radio: host for host, radio in self.radios.items()}
        poll = select.epoll()
        for descriptor in [*senders, orders.fileno()]:
            poll.register(descriptor, select.EPOLLIN)
        while True:
            # epoll's own timeout is in whole milliseconds.
            wait = max(0.0, self.flying[0][0] - time.monotonic()) if self.flying else 0.1
            select.select([poll], [], [], wait)
            self.roam(time.monotonic())
            for descriptor, _ in poll.poll(0):
                if descriptor in senders:
                    self.take(senders[descriptor], os.read(descriptor, 2048))
                else:
                    self.obey(*orders.recv())
                    orders.send(self.report())
            self.deliver()

    def obey(self, order: str, host: int) -> None:
        now = time.monotonic()
        if order == "begin":
            self.counts.clear()
            self.lateness.clear()
            for each in self.radios:
                self.plan_roam(each, now)
        elif order == "cut":
            self.cut(host, now)

    def plan_roam(self, host: int, after: float) -> None:
        if self.air.roam_every is not None:
            stay = self.roaming[host].expovariate(1 / (self.air.roam_every - self.air.gap))
            heapq.heappush(self.roams, (after + stay, host))

    def roam(self, now: float) -> None:
        while self.roams and self.roams[0][0] <= now:
            start, host = heapq.heappop(self.roams)
            self.cut(host, start)
            self.plan_roam(host, start + self.air.gap)

    def cut(self, host: int, start: float) -> None:
        self.away_until[host] = max(self.away_until[host], start + self.air.gap)
        self.counts["gaps"] += 1

    def take(self, sender: int, packet: bytes) -> None:
        # The kernel also sends IPv6 solicitations.
        if packet[0] >> 4 != 4 or packet[16:19] != SUBNET or packet[19] not in self.radios:
            return
        now, link = time.monotonic(), (sender, packet[19])
        if link not in self.draws:
            self.draws[link] = random.Random(f"{self.seed} link {link}")
        draws = self.draws[link]
        self.counts["packets"] += 1
        if now < self.away_until[sender]:
            self.counts["lost_in_gaps"] += 1
        elif draws.random() < self.air.loss:
            self.counts["lost"] += 1
        else:
            due = now + self.air.latency + draws.uniform(-self.air.jitter, self.air.jitter)
            due = self.last_due[link] = max(due, self.last_due.get(link, 0.0))
            self.taken += 1
            heapq.heappush(self.flying, (due, self.taken, link[1], packet))

    def deliver(self) -> None:
        while self.flying and self.flying[0][0] <= (now := time.monotonic()):
            due, _, receiver, packet = heapq.heappop(self.flying)
            if now < self.away_until[receiver]:
                self.counts["lost_in_gaps"] += 1
            else:
                os.write(self.radios[receiver], packet)
                self.lateness[math.ceil(10_000 * (now - due))] += 1

    def late_by(self, share: float) -> float:
        """The milliseconds of lateness that this share of the packets kept within."""
        left = share * self.lateness.total()
        for tenths, packets in sorted(self.lateness.items()):
            left -= packets
            if left <= 0:
                return tenths / 10
        return 0.0

    def report(self) -> dict[str, float]:
        return {
            **{key: self.counts[key] for key in ["packets", "lost", "lost_in_gaps", "gaps"]},
            "late_median_ms": self.late_by(0.5),
            "late_p99_ms": self.late_by(0.99),
            "late_most_ms": self.late_by(1),
        }
