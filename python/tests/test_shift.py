"""Actions, loads, events and site changes on real fleets, and the example of a warehouse system."""

import json
import re
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from baton_fleet import Client, FleetError, Stop, TaskState, action, metadata_of, parameters_of
from support import PATIENCE, ROOT, Fleet, wait_for
from test_client import Blocking

LIFTER = """
import logging, sys, time
from baton_fleet import ActionResult, Driver, Pose

class Lifter(Driver):
    def follow(self, stretch): pass
    def stop(self): pass
    def pose(self): return Pose(0, 0, 0)
    def start_action(self, action): print("starts", action.name, action.parameters)
    def action_result(self, action): return None if action.name == "pick" else ActionResult("done")

logging.basicConfig(level=logging.INFO, stream=sys.stdout)
Lifter("r1", tracking_error=0.1, memory=sys.argv[1]).serve(sys.argv[2])
"""
SHIFT = (ROOT / "examples/shift.yaml", "--speed=10")


def at(endpoint, *actions, **more):
    return Stop(endpoint=endpoint, actions=actions, **more)


def until(events, kind):
    return next(event for event in events if event.kind == kind)


@pytest.mark.parametrize("kind", [Client, Blocking], ids=["plain", "asyncio"])
def test_a_client_works_a_shift(kind, tmp_path):
    with Fleet(tmp_path, *SHIFT) as fleet, kind(fleet.address, timeout=PATIENCE) as client:
        site = json.loads(client.get_site().scenario)
        site["actions"]["jam"] = {"seconds": 1, "fails": 1}
        assert client.apply_site(json.dumps(site), dry_run=True).version == 0
        assert client.apply_site(json.dumps(site), if_version=0).version == 1
        client.set_service("charger-1", in_service=False)
        assert [it.out_of_service for it in client.status().chargers] == [True, False]
        with pytest.raises(FleetError, match="FAILED_PRECONDITION"):
            client.send("any", "dock-1", requires="wings")

        events = client.events(after=0, timeout=PATIENCE)
        rack = at("rack-1", action("pick", {"pallet": 7}), action("jam"), confirm=True)
        task = client.send("r3", rack, "dock-1", due=3600, requires="lift", metadata={"order": 1})
        assert (metadata_of(task), list(task.requires)) == ({"order": 1}, ["lift"])
        picked = until(events, "action_done")
        assert (picked.parameters, picked.metadata) == ({"pallet": 7}, {"order": 1})
        client.resolve(task, "skip", run=until(events, "unresolved").run)
        assert client.cancel(task, now=True).state == TaskState.TASK_STATE_CANCELLED
        assert [parameters_of(load) for load in client.unload("r3")] == [{"pallet": 7}]
        [ended] = client.tasks("ended,late", endpoint="rack-1", search="ORDER")
        times, stop = ended.times, ended.times.stops[0]
        assert 0 < times.sent <= times.set_out < stop.arrived < times.ended
        assert not stop.HasField("left") and client.tasks("open") == []

        numbers = [event.number for event in client.events(follow=False)]
        assert numbers == list(range(1, client.status().last_event + 1))
        with pytest.raises(FleetError, match="OUT_OF_RANGE"):
            next(client.events(after=10**6))


def test_an_action_that_a_crash_of_the_driver_interrupts_is_not_run_again(tmp_path):
    robot = {"id": "r1", "radius": 0.3, "max_speed": 1, "tracking_error": 0.1, "start": "rack"}
    site = {"version": 1, "endpoints": {"rack": [0, 0], "dock": [3, 0]}, "robots": [robot]}
    with ExitStack() as stack:

        def lifter(address):
            command = [sys.executable, "-u", "-c", LIFTER, tmp_path / "memory", address]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process, re.search(r"listens on (\S+)", process.stdout.readline())[1]

        first, address = lifter("127.0.0.1:0")
        fleet = stack.enter_context(Fleet(tmp_path, site, f"--driver=r1={address}"))
        client = stack.enter_context(Client(fleet.address, timeout=PATIENCE))
        task = client.send("r1", at("rack", action("pick", {"pallet": 7}), action("beep")))
        assert first.stdout.readline() == "starts pick {'pallet': 7}\n"
        first.kill()
        first.wait()
        second, _ = lifter(address)
        unknown = until(client.events(timeout=PATIENCE), "action_unknown")
        assert "restarted" in unknown.detail
        client.resolve(task, "done")
        assert len(client.wait(task, timeout=PATIENCE).loads) == 1
        assert second.stdout.readline() == "starts beep {}\n"


def test_every_order_is_delivered_once_though_all_is_killed_halfway(tmp_path):
    orders, database = 8, tmp_path / "orders.db"

    def warehouse(address):
        program = [sys.executable, ROOT / "examples/warehouse_system.py", database]
        command = [*program, f"--orders={orders}", f"--fleet={address}"]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)

    with Fleet(tmp_path, *SHIFT) as fleet, Client(fleet.address, timeout=PATIENCE) as client:
        events, seen = client.events(after=0, timeout=2 * PATIENCE), []
        with warehouse(fleet.address) as first:
            try:
                # Some orders are done, and an action has just begun.
                while [it.kind for it in seen].count("done") < 3:
                    seen.append(next(events))
                while seen[-1].kind != "action_started":
                    seen.append(next(events))
                fleet.kill()
            finally:
                first.kill()
        with Fleet(tmp_path, *SHIFT, listen=fleet.address), warehouse(fleet.address) as second:
            try:
                said = second.communicate(timeout=PATIENCE)[0]
            finally:
                second.kill()
            assert second.returncode == 0 and f"{orders} orders are delivered" in said
            status = wait_for("a quorum", lambda: (it := client.status()).has_quorum and it)
            while seen[-1].number < status.last_event:
                seen.append(next(events))

    assert [it.number for it in seen] == list(range(1, status.last_event + 1))
    assert (status.tasks_done, status.tasks_open) == (orders, 0)
    pallets = list(range(1, orders + 1))
    for name in ("pick", "drop"):
        for kind in ("action_started", "action_done"):
            steps = [it for it in seen if (it.kind, it.action) == (kind, name)]
            assert sorted(it.parameters["pallet"] for it in steps) == pallets
    with closing(sqlite3.connect(database)) as books:
        assert sorted(it for (it,) in books.execute("SELECT pallet FROM deliveries")) == pallets
