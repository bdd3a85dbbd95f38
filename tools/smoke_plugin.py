"""The user's code in `tools.smoke`: a scheduler and a MAC, with a message of their own.

As a script, it sends the same classes to a sweep's workers from memory, as a notebook does.
"""

from typing import Annotated

from pgds_proto import Bits, Edf, Mac, Message, Room, load_scenario
from pgds_proto.studies.sweep import Failure, run_all


class Queued(Message, frozen=True):
    TYPE = 0x80
    packets: Annotated[int, Bits(8, "In the sender's queue")]


class Telling(Edf):
    messages = (Queued,)

    def add_to_beacon(self, room: Room) -> None:
        room.add(Queued(min(len(self.node.queue), 255)))


class Turns(Mac):
    def on_bid(self, bid: float) -> None:
        node = self.node
        if node.plan.data_slot(node.slot) % node.network.nodes == node.address:
            self.offer()


if __name__ == "__main__":
    scenario = load_scenario("mesh.toml", {"scheduler": Telling, "protocol.access": Turns})
    (outcome,) = run_all([scenario])
    if isinstance(outcome, Failure):
        raise SystemExit(outcome.traceback or outcome.message)
    print(f"{outcome['bytes']['other']} bytes of Queued")
