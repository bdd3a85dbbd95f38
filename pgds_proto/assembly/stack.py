"""A run's scheduler, MAC and messages, with the slot that they lay out. It makes the nodes."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from pgds_proto.access import MACS
from pgds_proto.assembly.user_code import Reference, UserCode, is_users, name_of
from pgds_proto.errors import InputError
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.laying_out import BadLayout, lay_out_slot
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.network import Network
from pgds_proto.protocol.node import Node
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.schedulers.backpressure import Backpressure
from pgds_proto.schedulers.edf import Edf
from pgds_proto.schedulers.lean_pgds.scheduler import LeanPgds
from pgds_proto.schedulers.pgds.printed import PrintedPgds
from pgds_proto.schedulers.pgds.scheduler import Pgds
from wire.codec import BUILT_IN_CODEC, Codec
from wire.errors import BadDeclaration
from wire.messages import BUILT_IN, Message, Unknown
from wire.radio_header import Access

_HOOK_STARTS = ("on_", "add_to_")
CONTENDERS = ("csma", "adaptive-csma")
"""As a scheduler's name, each means EDF on the MAC of that name."""
SCHEDULERS: dict[str, type[Scheduler]] = {
    "pgds": Pgds,
    "pgds-lean": LeanPgds,
    "pgds-tabular": Pgds,
    "pgds-printed": PrintedPgds,
    "edf": Edf,
    "backpressure": Backpressure,
    **dict.fromkeys(CONTENDERS, Edf),
}
BUILT_IN_SCHEDULERS = tuple(SCHEDULERS)


def access_for(scheduler: Reference, access: Reference, reservation: str, ideal: bool) -> Reference:
    if scheduler in CONTENDERS:
        return scheduler
    chosen = reservation if access == "auto" else access
    return ("per-slot" if ideal else "standing") if chosen == "auto" else chosen


class Stack:
    """Raises InputError, which names the plug-in, if its parts cannot work."""

    def __init__(
        self,
        network: Network,
        scheduler: Reference,
        access: Reference,
        messages: Sequence[Reference] = (),
    ) -> None:
        self.network, self.scheduler_reference, self.access = network, scheduler, access
        self.scheduler_name, self.mac_name = name_of(scheduler), name_of(access)
        self.plugins = [name_of(each) for each in (access, scheduler) if is_users(each)]
        self.has_users_code = bool(self.plugins or messages)
        self.code = UserCode([scheduler, access, *messages])
        with self.code.active():
            self.scheduler: type[Scheduler] = self._find(
                scheduler, SCHEDULERS, Scheduler, "scheduler"
            )
            self.mac: type[Mac] = self._find(access, MACS, Mac, "protocol.access")
            self._check_hooks()
            listed = [self.code.load(each, Message, "protocol.messages") for each in messages]
            self.codec = self._codec(listed)
            self.plan = self._lay_out()
        if scheduler == "pgds" and self.plan.terms.unannounced:
            self.scheduler = LeanPgds  # The tabular form's many hops would spoil others' frames.
        is_numbered = self.plan.layout.header_code != Access.NAMED and not is_users(access)
        self.captured_name = "" if is_numbered else self.mac_name

    @property
    def has_users_rules(self) -> bool:
        """Whether the MAC has rules that `pgds check` cannot tell from the capture."""
        is_marked = self.plan.layout.header_code in (Access.PER_SLOT, Access.STANDING)
        are_built_in = self.mac.rules in [mac.rules for mac in MACS.values()]
        return bool(is_users(self.access) and self.mac.rules) and not (are_built_in and is_marked)

    def culprit(self, node: str) -> str:
        return f"{' with '.join(self.plugins) or self.mac_name} at node {node}"

    def make_node(self, config: NodeConfig) -> Node:
        return Node(config, self.scheduler, self.mac)

    def _find(self, reference: Reference, built_in: dict[str, Any], base: type, key: str) -> Any:
        if is_users(reference):
            return self.code.load(reference, base, key)
        return built_in[str(reference)]

    def _check_hooks(self) -> None:
        if self.scheduler.__abstractmethods__:
            raise InputError(f"scheduler: {self.scheduler_name} has no method `fill`")
        if self.mac.on_bid is Mac.on_bid and self.mac.on_slot is Mac.on_slot:
            raise InputError(
                f"protocol.access: {self.mac_name} has neither `on_bid` nor `on_slot`, "
                "so it would never send"
            )
        hooks = [name for name in vars(Mac) if name.startswith(_HOOK_STARTS)]
        for name in sorted(set(dir(self.mac)).difference(hooks)):
            if name.startswith(_HOOK_STARTS) and (meant := get_close_matches(name, hooks, 1, 0.85)):
                raise InputError(
                    f"protocol.access: {self.mac_name}.{name} would never be called; "
                    f"did you mean {meant[0]}?"
                )

    def _codec(self, messages: list[type[Message]]) -> Codec:
        for plugin in (self.mac, self.scheduler):
            if not isinstance(plugin.messages, list | tuple) or not all(
                isinstance(each, type) and issubclass(each, Message) for each in plugin.messages
            ):
                raise InputError(
                    f"{plugin.__name__}.messages: must be a list of classes, such as [Token]"
                )
            messages += plugin.messages
        own = [each for each in messages if each not in (*BUILT_IN, Unknown)]
        try:
            return Codec(own) if own else BUILT_IN_CODEC
        except BadDeclaration as error:
            raise InputError(f"message {error}") from None

    def _lay_out(self) -> SlotPlan:
        try:
            return lay_out_slot(self.network, self.mac.layout(self.network))
        except Exception as error:
            if not is_users(self.access):
                if isinstance(error, InputError) and not str(error).startswith("radio."):
                    raise InputError(
                        f"protocol.access: {self.mac_name} does not fit: {error}"
                    ) from None
                raise
            kind = "" if isinstance(error, BadLayout | InputError) else f"{type(error).__name__}: "
            cause = f"{self.mac_name}'s layout: {kind}{error}"
            raise InputError(f"protocol.access: {cause}") from error
