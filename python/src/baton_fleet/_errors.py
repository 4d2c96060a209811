"""What a call to the fleet can raise."""

import grpc


class FleetError(Exception):
    """The fleet refused a call. `code` is the gRPC status, and `message` gives the reason."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code.name}: {self.message}"


class Unavailable(FleetError):
    """No member of the fleet completed the call in time. It may have taken effect all the same.

    After `send`, `task_id` is the id under which it is safe to send the task again.
    """

    task_id: str | None = None
