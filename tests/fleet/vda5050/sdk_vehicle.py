"""The virtual vehicle of PyPI's vda5050-sdk: sdk_vehicle.py BROKER SERIAL POSITION_FILE

The package's own vehicle jumps from node to node, on a broker in memory. This one drives there, on
a real broker. Like the original, it reads no messages while it carries out an order.
"""

import asyncio
import json
import math
import sys
from pathlib import Path
from typing import cast

from vda5050.adapters.mqtt.transport import AiomqttTransport
from vda5050.client.agv.executor import OrderExecutor
from vda5050.config import VehicleConfig
from vda5050.model.order import Node, Order
from vda5050.testing.fake_agv import FakeAgv
from vda5050.testing.memory_transport import MemoryBroker

TICK = 0.05


class RealBroker:
    """Hands the vehicle a connection in place of the one that it brings."""

    def __init__(self, url: str) -> None:
        self.url = url

    def attach(self, _transport: object) -> AiomqttTransport:
        return AiomqttTransport(self.url)


class DrivingExecutor(OrderExecutor):
    speed = 1.0

    async def visit_node(self, node: Node) -> None:
        start, end = self._publisher.agv_position, node.node_position
        assert start and end
        steps = math.ceil(math.hypot(end.x - start.x, end.y - start.y) / (self.speed * TICK))
        for step in range(steps):
            x, y = (a + (b - a) * step / steps for a, b in [(start.x, end.x), (start.y, end.y)])
            self._publisher.update_position(x=x, y=y, theta=start.theta, map_id=start.map_id)
            await asyncio.sleep(TICK)
        await super().visit_node(node)


class Vehicle(FakeAgv):
    async def _handle_order(self, order: Order) -> None:
        executor = DrivingExecutor(self.client.publisher)
        executor.speed = min(edge.max_speed or 1.0 for edge in order.edges)
        await executor.run(order)


async def main(url: str, serial: str, file: str) -> None:
    x, y = json.loads(Path(file).read_text(encoding="utf-8"))
    config = VehicleConfig(manufacturer="acme", serial_number=serial, validate_messages=True)
    await Vehicle(config, cast(MemoryBroker, RealBroker(url)), start_x=x, start_y=y).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
