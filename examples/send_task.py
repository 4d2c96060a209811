#!/usr/bin/env python3
"""Send a robot to an endpoint, and watch the task until it ends.

Needs only `pip install grpcio-tools`: the stubs are made from the .proto files at each run.
"""

import argparse
import sys
import uuid
from pathlib import Path

import grpc

PROTO_ROOT = Path(__file__).resolve().parent.parent / "proto"


def send_and_watch(address: str, robot: str, endpoint: str) -> bool:
    """Print each state of a new task, and return whether it was done."""
    sys.path.append(str(PROTO_ROOT))
    messages, services = grpc.protos_and_services("baton/v1/fleet.proto")
    with grpc.insecure_channel(address) as channel:
        fleet = services.FleetStub(channel)
        # With an id of our own, repeating the call after an error cannot make a second task.
        request = messages.SendTaskRequest(id=uuid.uuid4().hex, robot=robot, endpoint=endpoint)
        task = fleet.SendTask(request, timeout=10)
        for task in fleet.WatchTasks(messages.WatchTasksRequest(id=request.id)):
            state = messages.TaskState.Name(task.state).removeprefix("TASK_STATE_").lower()
            print(f"{task.robot} to {task.endpoint}: {state} {task.reason}".strip(), flush=True)
        return bool(task.state == messages.TASK_STATE_DONE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robot", help="a robot's id, or 'any'")
    parser.add_argument("endpoint")
    parser.add_argument("--fleet", default="127.0.0.1:7450", help="the coordinator or any agent")
    args = parser.parse_args()
    try:
        return 0 if send_and_watch(args.fleet, args.robot, args.endpoint) else 1
    except grpc.RpcError as error:
        print(f"error: {error.code().name}: {error.details()}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
