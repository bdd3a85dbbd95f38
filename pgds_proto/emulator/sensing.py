"""What the nodes that sense get beside frames: energy, busy tones and physical control."""

from collections.abc import Collection, Iterator
from operator import mul

from pgds_proto.protocol.boundary import Carrier, Control, Energy, Input
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import ACK, DATA, STEPS
from pgds_proto.radio.mesh import Matrix
from pgds_proto.radio.meter import reading_errors
from pgds_proto.radio.phy import Signal
from wire.messages import FULL_POWER
from wire.radio_header import FIRST_OWN_ROUND
from wire.sums import add_floats


class Sensing:
    def __init__(
        self, plan: SlotPlan, inboxes: list[list[Input]], errors: Iterator[float], seed: int
    ) -> None:
        """`errors` are those of the radios' readings."""
        self._plan, self._inboxes, self._errors = plan, inboxes, errors
        noise_db = plan.phy.measurement_noise_db
        self._is_noisy = noise_db > 0
        # Apart, so that a layout's `senses_data` changes no other reading.
        self._data_round_errors = reading_errors(noise_db, seed, "data round")
        self._tones: tuple[int, list[tuple[Matrix, int]]] = (-1, [])
        """A round's first tick, and each of its tones' SNR by listener, and power."""
        self.nodes: set[int] = set()

    def wants_energy(self, tick: int) -> bool:
        step = tick % STEPS
        if not self.nodes:
            return False
        if step == DATA:
            return self._plan.layout.senses_data
        return step == ACK or self._plan.by_step[step].code >= FIRST_OWN_ROUND

    def give_energy(self, tick: int, energy: Matrix | None, senders: Collection[int]) -> None:
        """`energy` is by [node, block], and None if the band is silent."""
        inboxes, listeners = self._inboxes, self.nodes.difference(senders)
        if energy is None:
            quiet = [0.0] * self._plan.band.blocks
            for listener in listeners:
                inboxes[listener].append(Energy(tick, quiet.copy()))
        elif self._is_noisy:
            errors = self._data_round_errors if tick % STEPS == DATA else self._errors
            for listener in sorted(listeners):
                levels = list(map(mul, energy[listener].tolist(), errors))
                inboxes[listener].append(Energy(tick, levels))
        else:
            for listener in listeners:
                inboxes[listener].append(Energy(tick, energy[listener].tolist()))

    def give_control(self, tick: int, signal: Signal, listener: int, level: float) -> None:
        control = Control(tick, signal.control_word, signal.blocks, level * next(self._errors))
        self._inboxes[listener].append(control)

    def start_tone(self, tick: int, snr: Matrix, power: int) -> None:
        """`snr` is by listener, at full power."""
        if self._tones[0] != (round_tick := self._round_tick(tick)):
            self._tones = round_tick, []
        self._tones[1].append((snr, power))

    def carrier(self, tick: int, listener: int, jamming: Matrix | None) -> Carrier | None:
        if listener not in self.nodes or not self._plan.by_step[tick % STEPS].tones:
            return None
        round_tick, tones = self._tones
        signal = 0.0 if jamming is None else float(jamming[listener].mean())
        if round_tick == self._round_tick(tick):
            signal += add_floats(float(snr[listener]) * power / FULL_POWER for snr, power in tones)
        return Carrier(tick, signal * next(self._errors)) if signal else None

    def _round_tick(self, tick: int) -> int:
        return tick - tick % STEPS + self._plan.by_step[tick % STEPS].first_step
