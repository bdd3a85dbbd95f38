"""What a link's type says of its medium."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from pgds_proto.scenario.files.cells import heading, is_blank

TYPE_KEYS = ("type", "linktype", "medium")
# Gephi's type is a direction, and olsrd2's tells a router's own links from those of others.
_NO_MEDIUM = ("directed", "undirected", "mutual", "local", "node")
_RADIO = re.compile(
    r"wifi|wireless|radio|wlan|80211|80215|80216|lora|zigbee|microwave|satellite|wimax|bluetooth"
    r"|cellular|mmwave|airmax|airfiber|[gm]hz|^(rf|mesh|adhoc|ble|lte|uwb|vhf|uhf|vsat)$"
)
_WIRED_STEM = re.compile(
    r"ethernet|wired|wireline|cable|copper|coax|fib(er|re)|optic|sonet|wdm|lambda|wavelength"
    r"|leased|framerelay|powerline|vpn|tunnel|fastd|l2tp|wireguard|vxlan|ipsec"
)
_WIRED_WORD = re.compile(
    r"(oc|stm|sts|ds|cat)\d+[a-z]?|[te][1-4]|\d*(gige?|gbe|ge|fe|g?base[a-z]+)|[a-z]{0,2}dsl\d?"
    r"|(eth|ether|lan|vlan|tun|tap|wg|gre|gretap)\d*|[ge]?pon|ftt[bchx]"
    r"|wire|sdh|pos|atm|mpls|isdn|serial|utp|plc|docsis|ipip|pptp|pppoe|tinc|virtual"
)
# Meshviewer's word for a cable, and olsrd2's for a network behind a router.
_WIRED_TYPES = ("other", "attached")


def link_type(values: Mapping[str, Any]) -> str:
    """In lower case, and empty if the link has none."""
    if values.get("vpn") is True:
        return "vpn"
    given = [str(values[key]).strip().lower() for key in TYPE_KEYS if not is_blank(values.get(key))]
    return next((name for name in given if name not in _NO_MEDIUM), "")


def medium(type_name: str) -> Literal["radio", "wired", "unknown"]:
    bare = heading(type_name)
    if not bare or _RADIO.search(bare):
        return "radio"
    words = [bare, *re.findall(r"[a-z]+[- ]?\d+[a-z]?\b|[a-z\d]+", type_name[:200])]
    is_wired = any(_WIRED_WORD.fullmatch(heading(word)) for word in words)
    return "wired" if is_wired or _WIRED_STEM.search(bare) or bare in _WIRED_TYPES else "unknown"


def is_marked_directed(values: Mapping[str, Any]) -> bool:
    return str(values.get("type")).strip().lower() == "directed"
