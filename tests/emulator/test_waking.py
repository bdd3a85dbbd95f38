import pytest

from pgds_proto.emulator.agenda import Agenda
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.emulator.waking import Waking
from pgds_proto.protocol.timing import DATA, STEPS
from tests.emulator.support import line
from wire.messages import BROADCAST, Frame, Heard, Unknown


@pytest.mark.parametrize(
    ("base", "message", "woken"),
    [
        ("lean", Heard(()), [2]),
        ("lean", Unknown(0x90, b""), [1, 2]),
        ("wideband", Heard(()), [1, 2]),
    ],
)
def test_a_beacon_among_data_wakes_only_those_who_would_sleep_over_100_slots(base, message, woken):
    configs, agenda = NodeConfigs(line(base=base), ("a", "b", "c")), Agenda(3)
    agenda.wake(1, 100 * STEPS + DATA)
    agenda.wake(2, 101 * STEPS)
    waking = Waking(configs.plan, configs.stack.codec, agenda)
    waking.on_frame(DATA, Frame(0, BROADCAST, 16, (message,)), [1, 2])
    assert agenda.ticks[0] == STEPS
    assert sorted(agenda.pop(one_only=False)) == woken
