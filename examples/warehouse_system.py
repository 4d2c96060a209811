#!/usr/bin/env python3
"""A small warehouse system: it feeds orders to a fleet, and follows them until all have ended.

    baton up examples/shift.yaml --state-dir fleet --speed 5
    examples/warehouse_system.py orders.db --orders 12

Kill this program, the fleet or both at any time, and start them again with the same files. Every
order is still delivered once, for two reasons. An order's id is its task's id, so sending it again
makes no second task. And each event is booked in the same transaction that moves the cursor.
"""

import argparse
import sqlite3
import sys
import time

from baton_fleet import Client, Event, FleetError, Stop, Unavailable, action

RACKS = ["rack-1", "rack-2", "rack-3", "rack-4"]
DOCKS = ["dock-1", "dock-2"]
# So many orders are with the fleet at a time. The others stay here, where they can still change.
MOST_OPEN = 4
TABLES = """
CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, pallet, rack, dock, state);
CREATE TABLE IF NOT EXISTS deliveries (pallet, dock, robot);
CREATE TABLE IF NOT EXISTS progress (last_event);
"""


class Warehouse:
    def __init__(self, database: str, fleet: Client) -> None:
        self.fleet = fleet
        self.books = sqlite3.connect(database)
        self.books.executescript(TABLES)

    def take_orders(self, count: int) -> None:
        with self.books:
            for pallet in range(1, count + 1):
                rack, dock = RACKS[pallet % len(RACKS)], DOCKS[pallet % len(DOCKS)]
                order = (f"order-{pallet}", pallet, rack, dock)
                self.books.execute("INSERT OR IGNORE INTO orders VALUES (?, ?, ?, ?, 'new')", order)

    def count(self, *states: str) -> int:
        return sum(state in states for (state,) in self.books.execute("SELECT state FROM orders"))

    def cursor(self) -> int:
        """The last event that is booked. It is first stored before any order is sent."""
        for (number,) in self.books.execute("SELECT last_event FROM progress"):
            return int(number)
        number = self.fleet.status().last_event
        with self.books:
            self.books.execute("INSERT INTO progress VALUES (?)", (number,))
        return number

    def feed(self) -> None:
        """Send orders. One that was sent just before a crash is still new here, and goes again."""
        room = max(0, MOST_OPEN - self.count("sent"))
        query = "SELECT id, pallet, rack, dock FROM orders WHERE state = 'new' ORDER BY pallet"
        for order, pallet, rack, dock in self.books.execute(query).fetchall()[:room]:
            load = {"pallet": pallet}
            self.fleet.send(
                "any",
                Stop(endpoint=rack, actions=[action("pick", load, on_failure="retry")]),
                Stop(endpoint=dock, actions=[action("drop", load, on_failure="retry")]),
                id=order,
                requires="lift",
                metadata={"system": "warehouse"},
            )
            with self.books:
                self.books.execute("UPDATE orders SET state = 'sent' WHERE id = ?", (order,))

    def book(self, event: Event) -> None:
        with self.books:
            self.books.execute("UPDATE progress SET last_event = ?", (event.number,))
            if event.metadata.get("system") != "warehouse":
                return
            if event.kind == "action_done" and event.action == "drop":
                delivery = (event.parameters["pallet"], event.endpoint, event.robot)
                self.books.execute("INSERT INTO deliveries VALUES (?, ?, ?)", delivery)
            elif event.kind in ("done", "failed", "cancelled"):
                end = (event.kind, event.task)
                self.books.execute("UPDATE orders SET state = ? WHERE id = ?", end)
                print(f"{event.task}: {event.kind} {event.detail}".strip(), flush=True)
            elif event.kind == "unresolved":
                # Only a person can see whether the pallet is on the forks.
                advice = f"baton task resolve {event.task} retry|skip|abort|done"
                print(f"{event.task}: look at {event.robot}, then run: {advice}", flush=True)

    def run(self) -> None:
        events = self.fleet.events(after=self.cursor())
        while self.count("new", "sent"):
            self.feed()
            self.book(next(events))


def main() -> int:
    parser = argparse.ArgumentParser(description="Feed orders to a fleet, and follow them.")
    parser.add_argument("database", help="the SQLite file with the orders and the cursor")
    parser.add_argument("--orders", type=int, default=12, help="how many orders there are")
    parser.add_argument("--fleet", help="the coordinator or any agent")
    args = parser.parse_args()
    with Client(args.fleet) as fleet:
        warehouse = Warehouse(args.database, fleet)
        warehouse.take_orders(args.orders)
        while warehouse.count("new", "sent"):
            try:
                warehouse.run()
            except Unavailable as error:
                print(f"waiting for the fleet: {error.message}", file=sys.stderr)
                time.sleep(1)
            except FleetError as error:
                print(f"error: {error}", file=sys.stderr)
                return 2
    print(f"{warehouse.count('done')} orders are delivered")
    return 1 if warehouse.count("failed", "cancelled") else 0


if __name__ == "__main__":
    sys.exit(main())
