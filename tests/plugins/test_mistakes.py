"""A plug-in that cannot work gets one message, which names it and the cause."""

import pytest

from pgds_proto import InputError, run
from tests.emulator.support import line

HEAD = """
from typing import Annotated
from pgds_proto import *

class Ping(Message):
    TYPE = 0x28
    count: Annotated[int, Bits(4)]

class Base(Mac):
    messages = (Ping,)

    def on_round(self, name, turn):
        pass

    @classmethod
    def layout(cls, network):
        return SlotLayout([Round("ping", turns=3)], whole_band=True)

    def on_bid(self, bid):
        for turn in range(3):
            self.wake_in("ping", turn)
"""


def layout(arguments):
    return f"layout = classmethod(lambda cls, network: {arguments})"


def in_round(statements):
    return f"def on_round(self, name, turn): {statements}"


def message(*lines):
    return "\n        ".join(["class Odd(Message):", *lines]) + "\n    messages = (Ping, Odd)"


BEFORE_THE_RUN = {
    layout("SlotLayout([Round('long', 14)])"): "Mine's layout.*too few",
    layout("SlotLayout([Round('data')])"): "Mine's layout.*named data already",
    layout("SlotLayout([Round('ping', turns=0)])"): "Mine's layout.*above 0",
    layout("SlotLayout(Round('ping'))"): "Mine's layout.*list of Round",
    layout("SlotLayout(idle_overhearing_slots=0)"): "Mine's layout.*idle_overhearing_slots must",
    layout("None"): "Mine's layout.*must return a SlotLayout",
    layout("network.parameters['absent']"): "Mine's layout.*has no absent",
    "on_bid = Mac.on_bid": "Mine has neither",
    "def on_mesage(self): pass": "Mine.on_mesage would never be called; did you mean on_message",
    "def __init__(self, node): pass": "Mine.__init__ must call super",
    "messages = Ping": "Mine.messages: must be a list",
    message("x: Annotated[int, Bits(4)]"): "Odd: it needs a TYPE",
    message("TYPE = 0x28"): "Odd.*Ping",
    message("TYPE = 0x20"): "Odd.*Claim",
    message("TYPE = 0x29", "x: int"): "Odd: x needs a width",
    message("TYPE = 0x29", "x: Annotated[int, Bits(40)]"): "Odd.x: a width is from 1 to 32",
    message("TYPE = 0x29", "x: str"): "Odd.x: a field is an int",
    message("TYPE = 0x29", "x: bytes", "y: Annotated[int, Bits(8)]"): "Odd.x: only .* last field",
}
AGAINST_THE_RADIO = {
    "def on_bid(self, bid): self.send(Ping(1))": "outside any round",
    in_round("self.send(Ping(1), blocks=[0]); self.send(Ping(1), blocks=[1])"): "power 32 in all",
    in_round("self.send(Ping(1), power=8); self.send(Ping(1), power=8)"): "on the same block",
    in_round("self.send(Ping(1), blocks=[])"): "on no blocks",
    in_round("self.send_tone()"): "busy tone outside",
}
BAD_CALLS = {
    in_round("self.send(Ping(16))"): "Ping.count.*16",
    in_round("self.send(Ping(1), blocks=[20])"): "blocks are 0 to 19",
    in_round("self.wake_in('pong')"): "no round 'pong'",
    in_round("self.wake_in('ping', 0)"): "not ahead in this slot",
    "on_round = Mac.on_round": "Mine has no method `on_round`",
    in_round("self.send(Ping(1), to=[1])"): "`to` takes a node's address",
    in_round("self.offer(blocks=0b11)"): "`blocks` takes a list",
    in_round("self.offer(blocks=[0])"): "says whole_band",
    "messages = ()\n    " + in_round("self.send(Ping(1))"): "Ping is not a message of this run",
}


def with_mac(folder, body, **settings):
    (folder / "mine.py").write_text(f"{HEAD}\nclass Mine(Base):\n    {body}\n")
    return line(protocol={"access": f"{folder / 'mine.py'}:Mine"}, **settings)


@pytest.mark.parametrize("body", BEFORE_THE_RUN)
def test_it_is_refused_before_any_file_is_made(tmp_path, body):
    with pytest.raises(InputError, match=BEFORE_THE_RUN[body]):
        run(with_mac(tmp_path, body), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("body", AGAINST_THE_RADIO)
def test_what_no_radio_could_do(tmp_path, body):
    with pytest.raises(InputError, match=f"Mine at node a, in slot .*{AGAINST_THE_RADIO[body]}"):
        run(with_mac(tmp_path, body))


def test_free_signalling_is_one_announcement_and_one_reply(tmp_path):
    with pytest.raises(InputError, match=r"Mine at node a.*a third frame"):
        run(with_mac(tmp_path, in_round("self.send(Ping(1))"), signalling="ideal"))


@pytest.mark.parametrize("body", BAD_CALLS)
def test_a_bad_call_raises_where_it_is_made(tmp_path, body):
    with pytest.raises(ValueError, match=BAD_CALLS[body]):
        run(with_mac(tmp_path, body))


def test_the_command_names_the_users_line(pgds, tmp_path):
    with_mac(tmp_path, in_round("self.send(Ping(16))"))
    done = pgds("run", "--set", "protocol.access=mine.py:Mine", "--set", "scheduler=edf")
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert f"mine.py: line {HEAD.count(chr(10)) + 3}, in on_round" in done.stderr
