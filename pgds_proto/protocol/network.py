"""What every node of a run is configured with, before the MAC lays out the slot."""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.radio.band import Band
from pgds_proto.radio.phy import Phy
from pgds_proto.settings import Settings

Table = TypeVar("Table", bound=Settings)


def plain_key(key: object) -> str:
    """The one spelling of a scenario's key."""
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


class Parameters(Mapping[str, Any]):
    """The scenario's `[parameters]`. It notes what is read, since a misspelt key does nothing."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self.given = dict(values or {})
        self.unread = set(self.given)

    def __getitem__(self, key: str) -> Any:
        name = key if key in self.given else plain_key(key)
        if name not in self.given:
            raise KeyError(f"[parameters] has no {key}")
        self.unread.discard(name)
        value = self.given[name]
        # A list that all nodes could change would be a channel between them.
        return copy.deepcopy(value) if isinstance(value, list | dict) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self.given)

    def __len__(self) -> int:
        return len(self.given)


@dataclass(frozen=True)
class Network:
    phy: Phy
    payload_bits: int
    ideal: bool
    """Whether headers and signalling are free."""
    nodes: int
    """Addresses are from 0 to one less than this."""
    gap_symbols: int = 0
    protocol: ProtocolSettings = field(default_factory=ProtocolSettings)
    tables: tuple[Settings, ...] = ()
    parameters: Parameters = field(default_factory=Parameters)

    @property
    def band(self) -> Band:
        return self.phy.band

    def settings(self, table: type[Table]) -> Table:
        """One of the scenario's tables, such as `[pgds]`, by its class."""
        return next((each for each in self.tables if isinstance(each, table)), None) or table()
