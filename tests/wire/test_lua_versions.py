"""Wireshark has Lua 5.2 up to release 4.2, and 5.3 or 5.4 after. They must all show the same."""

import importlib
from pathlib import Path

import pytest

from tests.wire import support
from wire.radio_header import Fate, push_record
from wire.wireshark import DISSECTOR

VECTORS = support.VALID + support.MALFORMED


def shown_by(version):
    lua = importlib.import_module(f"lupa.{version}").LuaRuntime(encoding=None)
    dissect = lua.execute(Path(__file__).with_name("fake_wireshark.lua").read_bytes())
    lua.execute(DISSECTOR.read_bytes())
    header = support.radio(
        fate=Fate.COLLISION, interferer=3, dropped_kinds=0x82, blocks=0x8000008F,
        sinr_centi_db=-1, sender_name="gate",
    )  # fmt: skip
    records = [push_record(header, support.raw_of(vector)) for vector in VECTORS]
    return [list(dissect(record, number).values()) for number, record in enumerate(records, 1)]


@pytest.mark.parametrize("version", ["lua53", "lua54"])
def test_later_versions_show_what_5_2_shows(version):
    shown = shown_by(version)
    assert shown == shown_by("lua52")
    verdicts = [b"pgds.malformed" in values for values in shown]
    assert verdicts == [vector in support.MALFORMED for vector in VECTORS]
