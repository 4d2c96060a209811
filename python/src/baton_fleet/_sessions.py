"""The gRPC server of a driver. Its threads only pass messages to and from the driver's own."""

import queue
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import grpc

from baton_fleet._permits import Refusal
from baton_fleet._security import Security, host_of
from baton_fleet.v1.driver_pb2 import DriveCommand, RobotState

MOST_SESSIONS = 8
# States that may wait for an agent which reads none. It then has to open a new session.
MOST_UNREAD = 1000
OPTIONS = [
    # An agent pings a silent driver more often than gRPC allows by default.
    ("grpc.http2.max_ping_strikes", 0),
    # Sessions of an agent that has lost its power must not use up the threads.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    # A second driver on the same port must fail, and not share the agent's calls.
    ("grpc.so_reuseport", 0),
]


class Session:
    """One call of `Drive`."""

    def __init__(self) -> None:
        self.outbox: queue.SimpleQueue[RobotState | Refusal | None] = queue.SimpleQueue()
        self.is_open = True
        # The agent has sent its last command, which is still to be answered.
        self.is_finishing = False

    def send(self, state: RobotState) -> None:
        if self.outbox.qsize() < MOST_UNREAD:
            self.outbox.put(state)
        else:
            self.end(Refusal(grpc.StatusCode.UNAVAILABLE, "the agent reads no states"))

    def end(self, refusal: Refusal | None = None) -> None:
        self.is_open = False
        self.outbox.put(refusal)


class Server:
    def __init__(self, robot: str, address: str, security: Security) -> None:
        # None in place of a command says that the session has no more.
        self.inbox: queue.SimpleQueue[tuple[Session, DriveCommand | None]] = queue.SimpleQueue()
        self._robot = robot
        security.require(address)
        credentials = security.server_credentials()
        self._has_tls = credentials is not None
        drive = grpc.stream_stream_rpc_method_handler(
            self._drive, DriveCommand.FromString, RobotState.SerializeToString
        )
        service = grpc.method_handlers_generic_handler("baton.v1.RobotDriver", {"Drive": drive})
        threads = ThreadPoolExecutor(MOST_SESSIONS)
        self._server = grpc.server(threads, [service], None, OPTIONS, MOST_SESSIONS)
        try:
            if credentials:
                port = self._server.add_secure_port(address, credentials)
            else:
                port = self._server.add_insecure_port(address)
        except RuntimeError:
            raise OSError(f"cannot listen on {address}; is the port in use?") from None
        self.address = f"{host_of(address)}:{port}"
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()

    def _drive(
        self, commands: Iterator[DriveCommand], context: grpc.ServicerContext
    ) -> Iterator[RobotState]:
        if self._has_tls and not self._is_own_agent(context):
            message = f"only the certificate of robot {self._robot} may drive it"
            context.abort(grpc.StatusCode.PERMISSION_DENIED, message)
        session = Session()
        if not context.add_callback(session.end):
            return
        threading.Thread(target=self._read, args=(commands, session), daemon=True).start()
        while (item := session.outbox.get()) is not None:
            if isinstance(item, Refusal):
                context.abort(item.code, str(item))
            yield item

    def _read(self, commands: Iterator[DriveCommand], session: Session) -> None:
        try:
            for command in commands:
                self.inbox.put((session, command))
        except grpc.RpcError:
            pass  # The agent has gone. The robot may still drive to the end of its permit.
        finally:
            self.inbox.put((session, None))

    def _is_own_agent(self, context: grpc.ServicerContext) -> bool:
        names = [unquote(name) for name in context.peer_identities() or ()]
        return f"baton://robot/{self._robot}" in names
