"""What must outlive a restart of a driver, and the file that keeps it."""

import json
import math
import os
import secrets
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

# The keys that a file has had from the first. It gets the others when it is next saved.
_REQUIRED = ("robot", "incarnation", "plan", "progress", "permit", "permits_returned")
_ACTION_TYPES = {"name": str, "parameters": dict, "run": int, "task": str, "stop": int, "step": int}


@dataclass
class Memory:
    """The path is not among it, since the agent sends that again in each new session."""

    robot: str
    incarnation: int = 0
    plan: int = 0
    progress: float = 0.0
    # The robot may have driven this far while the driver was down, and a new agent knows it only
    # from the driver.
    permit: float = 0.0
    permits_returned: int = 0
    # A new number tells the fleet that the driver no longer knows which actions it has started.
    action_memory: int = field(default_factory=lambda: 1 + secrets.randbelow(2**63))
    # The last `ActionRun` that was started, and how it stands.
    action: dict[str, Any] | None = None
    action_status: str = ""
    action_result: str = ""


class MemoryFile:
    """Keeps a memory through a crash or a loss of power. Without a path it keeps nothing."""

    def __init__(self, path: Path | None, robot: str) -> None:
        self._path = path
        self._saved: Memory | None = None
        self.memory = _load(path, robot) if path and path.exists() else Memory(robot)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        # A folder that cannot be written shows now, and not at the first command.
        self.save()

    def save(self) -> None:
        if self._path is None or self.memory == self._saved:
            return
        draft = self._path.with_name(self._path.name + ".new")
        with draft.open("w", encoding="utf-8") as file:
            json.dump(asdict(self.memory), file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        self._saved = replace(self.memory)


def _check_action(memory: Memory) -> None:
    if memory.action is None and not memory.action_status:
        return
    types = {key: type(value) for key, value in dict(memory.action or {}).items()}
    is_known = memory.action_status in ("running", "done", "failed", "unknown")
    if types != _ACTION_TYPES or not is_known or not isinstance(memory.action_result, str):
        raise ValueError("the last action is malformed")


def _load(path: Path, robot: str) -> Memory:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        keys = [key for key in asdict(Memory(robot)) if key in _REQUIRED or key in stored]
        memory = Memory(**{key: stored[key] for key in keys})
        _check_action(memory)
        counts = (memory.incarnation, memory.plan, memory.permits_returned, memory.action_memory)
        if not all(type(count) is int and 0 <= count < 2**64 for count in counts):
            raise ValueError("a count is no whole number")
        if not 0 <= memory.progress <= memory.permit < math.inf:
            raise ValueError("the progress is not within the permit")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is not a driver's memory ({error!r}); if you delete it, "
            "a robot that was under way has to be recovered"
        ) from None
    if memory.robot != robot:
        raise ValueError(f"{path} is the memory of {memory.robot}, not of {robot}")
    return memory
