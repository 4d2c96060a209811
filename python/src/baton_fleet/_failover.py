"""Which member of the fleet a client asks, and when it gives up. Both clients share this."""

import math
import os
import threading
import time
from collections.abc import Sequence

import grpc
from google.protobuf.message import Message

from baton_fleet._errors import FleetError, Unavailable
from baton_fleet._security import SERVER_NAME, Security, is_loopback
from baton_fleet.v1.fleet_pb2 import ApplySiteRequest, FleetStatus, MoveFleetRequest

DEFAULT_ADDRESS = "127.0.0.1:7450"
# The first attempt outlasts an election. Later ones get longer, as the fleet may only be slow.
FIRST_ATTEMPT = 3.0
LONGEST_PAUSE = 0.5
# What the fleet gives the planner of a joint move that sets no limit.
PLANNING_TIME = 10.0
# A new site gets a roadmap and is checked, and robots may have to agree to it.
SITE_TIME = 60.0
# A member that dies in the middle of a call can end it with any of these.
RETRIED = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.UNKNOWN,
    grpc.StatusCode.INTERNAL,
}
CHANNEL_OPTIONS: list[tuple[str, int | str]] = [
    ("grpc.ssl_target_name_override", SERVER_NAME),
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Only pings tell a quiet watch from one whose member has lost its power.
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.keepalive_timeout_ms", 3000),
    ("grpc.http2.ping_timeout_ms", 3000),
    ("grpc.http2.max_pings_without_data", 0),
]


class Members:
    """The addresses that a client knows, in the order in which it tries them."""

    def __init__(
        self,
        addresses: str | Sequence[str] | None,
        identity: str | os.PathLike[str] | None,
        insecure: bool,
        discover: bool,
    ) -> None:
        if addresses is None:
            addresses = os.environ.get("BATON_FLEET") or DEFAULT_ADDRESS
        if identity is None and not insecure:
            identity = os.environ.get("BATON_IDENTITY") or None
        listed = addresses.split(",") if isinstance(addresses, str) else addresses
        self._given = [address.strip() for address in listed]
        if not self._given:
            raise ValueError("give the address of at least one member of the fleet")
        self.security = Security(identity, insecure)
        for address in self._given:
            self.security.require(address)
        self._order = list(dict.fromkeys(self._given))
        self._discover = discover
        self._lock = threading.Lock()
        # Whether to ask for the other members before the next call.
        self.is_stale = discover

    def first(self) -> str:
        return self._order[0]

    def demote(self, address: str) -> None:
        with self._lock:
            self._order = sorted(self._order, key=lambda it: it == address)
            self.is_stale = self._discover

    def learn(self, status: FleetStatus, source: str) -> None:
        """Take the agents' addresses from a status that `source` has sent."""
        if not status.has_quorum:
            # It may be cut off from members that do have a quorum.
            self.demote(source)
        if not self._discover:
            return
        told = [it.address for it in status.keepers] + [it.address for it in status.robots]
        usable = [address for address in told if self._is_usable(address, source)]
        with self._lock:
            wanted = {source, *self._given, *usable}
            kept = [it for it in self._order if it in wanted or not status.has_quorum]
            self._order = list(dict.fromkeys(kept + usable))
            self.is_stale = False

    def _is_usable(self, address: str, source: str) -> bool:
        try:
            # Another machine's loopback address would lead to some process on this one.
            is_foreign = is_loopback(address) and not is_loopback(source)
            return self.security.allows(address) and not is_foreign
        except ValueError:
            return False


class Attempts:
    """The attempts at one call, which end after `timeout` seconds."""

    def __init__(self, members: Members, timeout: float) -> None:
        self._members = members
        self._timeout = timeout
        self._deadline = time.monotonic() + timeout
        self._failed: set[str] = set()
        self._rounds = 0

    def next(self, request: Message) -> tuple[str, float]:
        """The address to try, and the seconds that it gets."""
        seconds = FIRST_ATTEMPT * (1 + self._rounds)
        if isinstance(request, MoveFleetRequest):
            seconds += request.time_limit or PLANNING_TIME
        elif isinstance(request, ApplySiteRequest):
            seconds += SITE_TIME
        return self._members.first(), min(seconds, max(self._deadline - time.monotonic(), 0.001))

    def fail(self, address: str, code: grpc.StatusCode, message: str | None) -> float:
        """Return the seconds to pause before the next attempt, or raise if there is to be none."""
        if code not in RETRIED:
            raise FleetError(code, message or "") from None
        self._members.demote(address)
        left = self._deadline - time.monotonic()
        if left <= 0:
            why = f"no answer from the fleet in {self._timeout:.3g} s; {address}: {message}"
            raise Unavailable(grpc.StatusCode.UNAVAILABLE, why) from None
        self._failed.add(address)
        if self._members.first() not in self._failed:
            return 0.0
        self._failed.clear()
        self._rounds += 1
        return min(0.1 * self._rounds, LONGEST_PAUSE, left)


def checked_timeout(seconds: float) -> float:
    if math.isnan(seconds) or seconds <= 0:
        raise ValueError(f"a timeout must be more than 0 seconds, not {seconds}")
    return seconds
