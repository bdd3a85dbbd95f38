"""Runs each MAC's own rules over its frames. They also know what each sender has announced."""

from collections import defaultdict
from collections.abc import Sequence

from pgds_proto.access import MACS
from pgds_proto.rules import Announced, Checker, Record, Rules
from wire.radio_header import Access, RadioHeader

_NUMBERED = {Access.PER_SLOT.value: "per-slot", Access.STANDING.value: "standing"}


def mac_of(radio: RadioHeader) -> str:
    if radio.access == Access.CONTENTION and not radio.mac:
        return "csma"  # The two kinds of CSMA share a number, and their rules.
    return _NUMBERED.get(radio.access, radio.mac)


def has_built_in_mac(radio: RadioHeader) -> bool:
    return (radio.mac or mac_of(radio)) in MACS


class Announcements:
    def __init__(self, checker: Checker | None = None) -> None:
        self._checker = checker or Checker()
        self._rules: dict[str, Rules] = {}
        self._present: list[Rules] = []

    def enter_slot(self, records: Sequence[Record]) -> None:
        by_mac = defaultdict(list)
        for record in records:
            by_mac[mac_of(record.radio)].append(record)
        self._present = []
        for name, own in by_mac.items():
            if name in MACS and (rules := MACS[name].rules):
                if name not in self._rules:
                    self._rules[name] = rules(self._checker)
                self._present.append(self._rules[name])
                self._rules[name].check(own)

    def behind(self, record: Record) -> Announced | None:
        """The announcement that a data frame of this slot rests on."""
        rules = self._rules.get(mac_of(record.radio))
        return rules.behind(record) if rules else None

    def claimed(self) -> dict[int, int]:
        return {node: mask for rules in self._present for node, mask in rules.claimed().items()}
