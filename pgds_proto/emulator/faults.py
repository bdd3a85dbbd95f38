"""The scenario's faults, as they stand in each slot, and the chance events at receivers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from pgds_proto.radio.band import from_db
from pgds_proto.radio.fading import PairFading
from pgds_proto.radio.mesh import Matrix
from pgds_proto.randomness import derive_seed
from pgds_proto.scenario import Fault, Scenario
from pgds_proto.scenario.faults import message_named
from wire.codec import Codec, encode
from wire.messages import Frame, kind_of

_MASK = (1 << 64) - 1
JAMMER_NEAR_SNR = 1e4
"""At the node that a jammer stands beside, for the same power as a node's."""


def chance(seed: int, *numbers: int) -> float:
    """Uniform in [0, 1), and fixed by its arguments, so no draw shifts another. SplitMix64."""
    for number in numbers:
        seed = seed + (number + 1) * 0x9E3779B97F4A7C15 & _MASK
        seed = (seed ^ seed >> 30) * 0xBF58476D1CE4E5B9 & _MASK
        seed = (seed ^ seed >> 27) * 0x94D049BB133111EB & _MASK
        seed ^= seed >> 31
    return (seed >> 11) / (1 << 53)


@dataclass(frozen=True, slots=True)
class Damage:
    frame: bytes
    dropped_kinds: int = 0
    corrupted: bool = False


class Faults:
    def __init__(self, scenario: Scenario, addresses: Mapping[str, int], codec: Codec) -> None:
        self._codec = codec
        self._scenario = scenario
        self._addresses = addresses
        self._edges = {edge for fault in scenario.faults for edge in (fault.start, fault.end)}
        self._jammers: list[Fault] = []
        self.message_faults: list[tuple[Fault, int | None, int, set[int]]] = []
        self.down_nodes: set[int] = set()
        self.down_links: set[tuple[int, int]] = set()

    def advance(self, slot: int) -> bool:
        """Returns whether a fault starts or ends in this slot."""
        if slot not in self._edges:
            return False
        self._jammers, self.message_faults, self.down_nodes, self.down_links = [], [], set(), set()
        for index, fault in enumerate(self._scenario.faults):
            if not fault.start <= slot < (math.inf if fault.end is None else fault.end):
                continue
            node = None if fault.node is None else self._addresses[fault.node]
            if fault.kind == "link-down" and fault.a is not None and fault.b is not None:
                a, b = self._addresses[fault.a], self._addresses[fault.b]
                self.down_links |= {(a, b)} if fault.one_way else {(a, b), (b, a)}
            elif fault.kind == "node-down" and node is not None:
                self.down_nodes.add(node)
            elif fault.kind == "jammer":
                self._jammers.append(fault)
            else:
                seed = derive_seed(self._scenario.seed, "fault", index)
                self.message_faults.append((fault, node, seed, self._types_hit(fault, index)))
        return True

    def _types_hit(self, fault: Fault, index: int) -> set[int]:
        name = message_named(fault, index, self._codec)
        of_kind = {code for code in range(256) if name in (None, kind_of(code))}
        return of_kind or {self._codec.by_key[str(name)].TYPE}

    def cut(self, snr: Matrix) -> Matrix:
        """The gains, with none across a link that is down or to a node that is."""
        if self.down_links or self.down_nodes:
            snr = snr.copy()
            snr[:, sorted(self.down_nodes)] = 0
            for link in self.down_links:
                snr[link] = 0
        return snr

    def jamming(self, snr: Matrix, fading: PairFading | None) -> Matrix | None:
        """[node, block], over noise. A jammer beside a node reaches others as that node does."""
        if not self._jammers:
            return None
        radio = self._scenario.radio
        levels = np.zeros((len(snr), radio.blocks))
        for jammer in self._jammers:
            first, last = jammer.subcarriers or (0, radio.subcarriers - 1)
            density = np.zeros(radio.subcarriers)
            density[first : last + 1] = radio.subcarriers / (last + 1 - first)
            reach = np.full(len(snr), JAMMER_NEAR_SNR)
            if jammer.node is not None:
                reach = snr[self._addresses[jammer.node]].copy()
                reach[self._addresses[jammer.node]] = JAMMER_NEAR_SNR
            power = 1.0 if jammer.power_dbm is None else from_db(jammer.power_dbm - radio.power_dbm)
            level = power * np.outer(reach, density.reshape(radio.blocks, -1).mean(axis=1))
            if fading and jammer.node is not None:
                level *= fading.gains_from([self._addresses[jammer.node]])[0]
            levels += level
        return levels

    def damage(self, raw: bytes, frame: Frame, number: int, listener: int) -> Damage:
        """What `listener` gets of the run's `number`-th frame."""
        kept, dropped_kinds = list(frame.messages), 0
        for fault, node, seed, types in self.message_faults:
            if node not in (None, listener):
                continue
            matches = [message for message in kept if message.type_code in types]
            if fault.kind == "corrupt":
                if matches and chance(seed, number, listener) < fault.probability:
                    bit = int(chance(seed, number, listener, 1) * 8 * len(raw))
                    return Damage(
                        (int.from_bytes(raw) ^ 1 << bit).to_bytes(len(raw)), corrupted=True
                    )
                continue
            for index, message in enumerate(matches):
                if chance(seed, number, listener, index) < fault.probability:
                    kept.remove(message)
                    is_known = kind_of(message.type_code) != "other"
                    dropped_kinds |= 1 << (message.type_code >> 4 if is_known else 0)
        if not dropped_kinds:
            return Damage(raw)
        return Damage(encode(replace(frame, messages=tuple(kept))), dropped_kinds)
