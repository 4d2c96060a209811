"""Actions, their parameters and tasks' metadata, which are dicts here and JSON on the wire."""

import json
from collections.abc import Mapping
from typing import Any, Literal

from baton_fleet.v1 import common_pb2
from baton_fleet.v1.fleet_pb2 import Load, Task

OnFailure = Literal["ask", "retry", "skip", "abort"]
_POLICIES = {
    "ask": common_pb2.ON_FAILURE_ASK,
    "retry": common_pb2.ON_FAILURE_RETRY,
    "skip": common_pb2.ON_FAILURE_SKIP,
    "abort": common_pb2.ON_FAILURE_ABORT,
}


def action(
    name: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    retries: int = 0,
    on_failure: OnFailure = "ask",
) -> common_pb2.Action:
    """An action for a `Stop`. It is tried again `retries` times before `on_failure` applies."""
    if on_failure not in _POLICIES:
        raise ValueError(f"on_failure is ask, retry, skip or abort, not {on_failure!r}")
    return common_pb2.Action(
        name=name,
        parameters=encode("parameters", parameters),
        retries=retries,
        on_failure=_POLICIES[on_failure],
    )


def metadata_of(task: Task) -> dict[str, Any]:
    """The metadata that a task was sent with."""
    return decode(task.metadata)


def parameters_of(source: common_pb2.Action | Load) -> dict[str, Any]:
    """The parameters of an action, or of the action that picked a load up."""
    return decode(source.parameters)


def encode(what: str, values: Mapping[str, Any] | None) -> str:
    if values is None:
        return ""
    if not isinstance(values, Mapping) or not all(isinstance(key, str) for key in values):
        raise TypeError(f"{what} must be a dict whose keys are text, not {values!r}")
    return json.dumps(dict(values), allow_nan=False) if values else ""


def decode(text: str) -> dict[str, Any]:
    values = json.loads(text or "{}")
    if not isinstance(values, dict):
        raise ValueError(f"{text!r} is not a JSON object")  # noqa: TRY004
    return values
