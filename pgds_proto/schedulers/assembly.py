"""Puts a node together from a scheduler's name."""

import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.protocol.access.base import MediumAccess
from pgds_proto.protocol.access.per_slot import PerSlotAccess
from pgds_proto.protocol.access.standing import StandingAccess
from pgds_proto.protocol.context import NodeConfig, NodeContext
from pgds_proto.protocol.node import Node
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.schedulers.backpressure import Backpressure
from pgds_proto.schedulers.csma import AdaptiveCsma, Csma, WholeBandEdf
from pgds_proto.schedulers.edf import Edf
from pgds_proto.schedulers.pgds.scheduler import Pgds
from pgds_proto.schedulers.settings import CsmaSettings, PgdsSettings
from wire.radio_header import Access

_CONTENDERS = ("csma", "adaptive-csma")


def access_for(scheduler: str, settings: ProtocolSettings, *, ideal: bool) -> Access:
    if scheduler in _CONTENDERS:
        return Access.CONTENTION
    if settings.reservation == "auto":
        return Access.PER_SLOT if ideal else Access.STANDING
    return Access.STANDING if settings.reservation == "standing" else Access.PER_SLOT


@dataclass(frozen=True)
class NodeFactory:
    scheduler: str
    """A built-in name, or `path/to/file.py:ClassName`."""
    pgds: PgdsSettings
    csma: CsmaSettings

    def __call__(self, config: NodeConfig) -> Node:
        return Node(config, self._make_scheduler, self._make_access)

    @cached_property
    def _make_scheduler(self) -> Callable[[NodeContext], Scheduler]:
        if self.scheduler == "pgds":
            return lambda node: Pgds(node, self.pgds)
        built_in: dict[str, Callable[[NodeContext], Scheduler]] = {
            "edf": Edf,
            "backpressure": Backpressure,
            **dict.fromkeys(_CONTENDERS, WholeBandEdf),
        }
        return built_in.get(self.scheduler) or _load_users_class(self.scheduler)

    def _make_access(self, node: NodeContext, scheduler: Scheduler) -> MediumAccess:
        if self.scheduler == "csma":
            return Csma(node, scheduler, self.csma)
        if self.scheduler == "adaptive-csma":
            return AdaptiveCsma(node, scheduler)
        is_standing = node.plan.access == Access.STANDING
        return (StandingAccess if is_standing else PerSlotAccess)(node, scheduler)


def _load_users_class(reference: str) -> type[Scheduler]:
    path, _, name = reference.rpartition(":")
    spec = importlib.util.spec_from_file_location(f"_pgds_user_{Path(path).stem}", path)
    if spec is None or spec.loader is None:
        raise InputError(f"scheduler: {path} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"scheduler: {path}: {type(error).__name__}: {error}") from error
    found = getattr(module, name, None)
    if not (isinstance(found, type) and issubclass(found, Scheduler)):
        raise InputError(f"scheduler: {path} has no subclass of Scheduler named {name}")
    if found.__abstractmethods__:
        raise InputError(f"scheduler: {path}: {name} has no method `fill`")
    return found
