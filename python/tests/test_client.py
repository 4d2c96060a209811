"""Both clients, against real fleets, and against a mock that loses answers."""

import asyncio
import inspect
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import grpc
import pytest

from baton_fleet import AsyncClient, Client, FleetError, Stop, Task, TaskState, Unavailable
from baton_fleet.v1 import fleet_pb2
from support import PATIENCE, ROOT, Fleet, baton

DEPOT = (ROOT / "examples/depot.yaml", "--robots=3", "--speed=30")
DONE, CANCELLED = TaskState.TASK_STATE_DONE, TaskState.TASK_STATE_CANCELLED


class Blocking:
    """An `AsyncClient` with the face of a `Client`, so that each test serves for both."""

    def __init__(self, *arguments, **options):
        self._client, self._loop = AsyncClient(*arguments, **options), asyncio.new_event_loop()

    def __getattr__(self, name):
        call = getattr(self._client, name)
        return lambda *a, **options: self._loop.run_until_complete(call(*a, **options))

    def watch(self, *arguments, **options):
        return self._drain(self._client.watch(*arguments, **options))

    def events(self, *arguments, **options):
        return self._drain(self._client.events(*arguments, **options))

    def _drain(self, items):
        while item := self._loop.run_until_complete(anext(items, None)):
            yield item

    def __enter__(self):
        self.__getattr__("__aenter__")()
        return self

    def __exit__(self, *_):
        self._loop.run_until_complete(self._loop.shutdown_asyncgens())
        self.__getattr__("__aexit__")()
        self._loop.close()


@pytest.fixture(params=[Client, Blocking], ids=["plain", "asyncio"])
def connect(request):
    return lambda *a, **options: request.param(*a, **{"timeout": PATIENCE, **options})


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("fleet"), *DEPOT) as fleet:
        yield fleet


@pytest.fixture
def nowhere():
    """An address of our own at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_both_clients_have_the_same_calls():
    def calls(kind):
        public = [name for name in vars(kind) if name[0] != "_" or name == "__init__"]
        return {name: inspect.signature(getattr(kind, name)).parameters for name in public}

    assert calls(Client) == calls(AsyncClient)


def test_a_task_is_sent_watched_confirmed_and_waited_for(connect, fleet, nowhere):
    with connect([nowhere, fleet.address]) as client:
        task = client.send("r1", Stop(endpoint="dock-1", confirm=True), "dock-2", priority=3, at=0)
        for change in client.watch(task, timeout=PATIENCE):
            if change.state == TaskState.TASK_STATE_UNCONFIRMED:
                client.confirm(task, 1)
        assert (change.state, change.priority, change.endpoint) == (DONE, 3, "dock-2")
        assert client.wait(task.id).state == client.get(task).state == DONE
        assert client.status().robots[0].endpoint == "dock-2"


def test_a_wait_times_out_and_a_task_is_cancelled(connect, fleet):
    with connect(fleet.address) as client:
        task = client.send("any", "dock-3", at=datetime.now(timezone.utc) + timedelta(days=1))
        with pytest.raises(TimeoutError, match=task.id):
            client.wait(task, timeout=0.3)
        assert client.cancel(task, now=True).state == CANCELLED
        # That is what a retry does.
        assert client.cancel(task, now=True).state == client.wait(task).state == CANCELLED


def test_a_refusal_says_why_and_other_calls_can_be_made(connect, fleet):
    with connect(fleet.address) as client:
        with pytest.raises(FleetError, match="NOT_FOUND.*moon") as refusal:
            client.send("r1", "moon")
        assert refusal.value.code == grpc.StatusCode.NOT_FOUND
        with pytest.raises(FleetError, match="NOT_FOUND"):
            client.wait("no-such-task")
        for name in ("PauseRobots", "ResumeRobots"):
            assert client.call(name, fleet_pb2.RobotSelection(robots=["r3"])).robots == ["r3"]


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_watch_outlives_its_member_and_misses_no_end(connect, fate, tmp_path):
    with Fleet(tmp_path, *DEPOT, "--no-restart") as fleet, Client(fleet.address) as other:
        with connect(other.status().robots[2].address) as client:
            sent = [other.send("r1", "dock-1", at=1e6).id for _ in range(3)]
            tasks = client.watch(timeout=PATIENCE)
            assert [next(tasks).id for _ in sent] == sent
            fleet.signal("agent-r3", fate)
            other.cancel(sent[0])
            other.cancel(sent[2])
            assert [(it.id, it.state) for it in (next(tasks), next(tasks))] == [
                (sent[0], CANCELLED),
                (sent[2], CANCELLED),
            ]
            assert client.wait(client.send("r2", "dock-2"), timeout=PATIENCE).state == DONE
        if fate == signal.SIGSTOP:
            fleet.signal("agent-r3")


def test_a_lost_answer_is_retried_under_the_same_id(connect):
    ids = []

    def send_task(request, context):
        ids.append(request.id)
        if len(ids) < 3:
            context.abort(grpc.StatusCode.UNAVAILABLE, "stored, but the answer is lost")
        return Task(id=request.id)

    handler = grpc.unary_unary_rpc_method_handler(
        send_task, fleet_pb2.SendTaskRequest.FromString, Task.SerializeToString
    )
    service = grpc.method_handlers_generic_handler("baton.v1.Fleet", {"SendTask": handler})
    server = grpc.server(ThreadPoolExecutor(1), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    with connect(f"127.0.0.1:{port}", discover=False) as client:
        first, second = client.send("r1", "dock"), client.send("r1", "dock")
    server.stop(None)
    assert ids == [first.id] * 3 + [second.id] and "" != first.id != second.id


def test_a_fleet_that_is_down_gives_the_id_for_a_later_retry(connect, nowhere):
    with connect(nowhere, timeout=0.2) as client:
        with pytest.raises(Unavailable, match=nowhere) as error:
            client.send("r1", "dock")
        assert error.value.task_id
        with pytest.raises(Unavailable):
            client.wait(error.value.task_id)


def test_tls_admits_an_operator_and_nobody_else(connect, tmp_path):
    for name in ("ours", "theirs"):
        assert baton("certs", tmp_path / name, "--operator", "desk").returncode == 0
    ours, theirs = (tmp_path / name / "operators/desk" for name in ("ours", "theirs"))
    with Fleet(tmp_path, *DEPOT, f"--identity={ours}") as fleet:
        with connect(fleet.address, identity=ours) as client:
            assert client.wait(client.send("r1", "dock-1")).state == DONE
        with connect(fleet.address) as client, pytest.raises(FleetError, match="UNAUTHENTICATED"):
            client.status()
        with connect(fleet.address, identity=theirs, timeout=0.3) as client:
            pytest.raises(Unavailable, client.status)


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        (lambda _: Client("depot"), "not an address"),
        (lambda _: Client([]), "at least one member"),
        (lambda _: Client("depot.invalid:7450"), "not a loopback address"),
        (lambda _: Client(identity=ROOT / "docs"), "authority.pem"),
        (lambda _: Client(timeout=0), "more than 0"),
        (lambda client: client.send("r1"), "at least one stop"),
        (lambda client: client.send("r1", ["a", "b"]), "a stop is an endpoint's name"),
        (lambda client: client.send("r1", "a", at=datetime.fromisoformat("2030-01-01")), "zone"),
        (lambda client: client.send("r1", "a", due=-1), "due time"),
        (lambda client: client.send("r1", "a", metadata="order=7"), "must be a dict"),
        (lambda client: client.resolve("t", "ignore"), "retry, skip, abort or done"),
        (lambda client: client.events(-1), "a cursor"),
        (lambda client: client.wait(""), "cannot be empty"),
        (lambda client: client.call("Dance", Task()), "no call 'Dance'"),
        (lambda client: client.call("GetTask", Task()), "takes a GetTaskRequest"),
    ],
)
def test_bad_input_is_refused_before_anything_is_dialled(mistake, reason, nowhere):
    with Client(nowhere) as client, pytest.raises((ValueError, TypeError), match=reason):
        mistake(client)
