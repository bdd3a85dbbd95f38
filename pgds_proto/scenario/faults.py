"""The scenario's `[[faults]]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pgds_proto.scenario.fields import Chance, NodeName, PowerDbm, Slot
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.validation import choose
from pgds_proto.settings import Settings
from wire.codec import Codec
from wire.messages import KINDS

_Subcarrier = Annotated[int, Field(ge=0)]

# kind: (the keys that it needs, the further keys that it may have)
_KEYS = {
    "link-down": (("a", "b"), ("one_way",)),
    "node-down": (("node",), ()),
    "drop": (("message",), ("probability", "node")),
    "corrupt": ((), ("message", "probability", "node")),
    "jammer": ((), ("node", "subcarriers", "power_dbm")),
}


class Fault(Settings):
    kind: Literal["link-down", "node-down", "drop", "corrupt", "jammer"]
    start: Slot = 0
    end: Slot | None = None
    """The first slot without the fault."""
    a: NodeName | None = None
    b: NodeName | None = None
    one_way: bool = False
    """link-down: only frames from `a` to `b` are lost."""
    node: NodeName | None = None
    """node-down: who. drop, corrupt: only at this receiver. jammer: beside which node it stands."""
    message: str | None = None
    """A kind, or a message's name."""
    probability: Chance = 1.0
    subcarriers: tuple[_Subcarrier, _Subcarrier] | None = None
    """jammer: the first and last that it covers; the whole band by default."""
    power_dbm: PowerDbm | None = None
    """jammer: a node's power by default."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = _KEYS[self.kind]
        allowed = (*needed, *optional, "start", "end")
        for key, field in type(self).model_fields.items():
            if key not in (*allowed, "kind") and getattr(self, key) != field.default:
                raise ValueError(f"a {self.kind} fault takes no {key}, only {', '.join(allowed)}")
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"a {self.kind} fault needs {' and '.join(missing)}")
        if self.a is not None and self.a == self.b:
            raise ValueError(f"a and b are both {shown(self.a)}")
        if self.end is not None and self.end <= self.start:
            raise ValueError(f"end ({self.end}) must be after start ({self.start})")
        if self.subcarriers and self.subcarriers[0] > self.subcarriers[1]:
            raise ValueError("subcarriers is [first, last], and the first is above the last")
        return self


def message_named(fault: Fault, index: int, codec: Codec) -> str | None:
    """The fault's `message` in its one spelling."""
    if fault.message is None:
        return None
    choices = tuple(dict.fromkeys([*KINDS.values(), *codec.by_key]))
    return str(choose(fault.message, choices, f"faults.{index}.message"))
