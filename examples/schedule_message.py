from typing import Annotated

from pgds_proto import Bits, Entry, Message

LOAD = Bits(6, "How full its queue is", "of the queue", step=1 / 63)


class Grant(Entry):
    node: Annotated[int, Bits(12, "Who may send", "node", addressee=True)]
    blocks: Annotated[int, Bits(20, "On which blocks", "mask")]


class Schedule(Message):
    TYPE = 0x29
    TEXT = "load {load:%.2f}"
    load: Annotated[int, LOAD]
    grants: tuple[Grant, ...]


example = Schedule(LOAD.code(0.5), (Grant(3, 0b0011), Grant(5, 0b1100)))
