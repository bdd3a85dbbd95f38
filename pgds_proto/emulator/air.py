"""Carries one round's frames to the nodes that get them, and says what became of each."""

from collections.abc import Callable

from msgspec import Struct

from pgds_proto.emulator.faults import Damage, Faults, chance
from pgds_proto.emulator.waking import Waking
from pgds_proto.protocol.boundary import Carrier, Control, Energy, Input, Reception, Transmission
from pgds_proto.protocol.plan import ACK, DATA, STEPS, SlotPlan
from pgds_proto.radio.channel import Channel
from pgds_proto.radio.medium import Copy, Outcome, Verdict, resolve
from pgds_proto.radio.mesh import Matrix
from pgds_proto.radio.meter import Meter
from pgds_proto.radio.phy import Format, Signal, density
from pgds_proto.randomness import array_stream, derive_seed
from wire.codec import Codec
from wire.errors import MalformedFrame
from wire.messages import BROADCAST, FULL_POWER, Frame
from wire.radio_header import FIRST_OWN_ROUND, NO_NODE, Fate
from wire.sums import add_floats

_UNHEARD = Verdict(Fate.OUT_OF_RANGE, 0.0, NO_NODE)
_HEARD = Verdict(Fate.RECEIVED, 0.0, NO_NODE)


class Sent(Struct, frozen=True, gc=False):
    sender: int
    transmission: Transmission
    injected: bool = False


class Trace(Struct, frozen=True, gc=False):
    """One frame's passage, for the capture."""

    sent: Sent
    takes_airtime: bool
    format: Format | None
    receiver: int
    fate: Fate
    sinr: float
    interferer: int
    decoded_by: int
    dropped_kinds: int
    listeners: list[int]
    receptions: list[Reception]
    """What each of the listeners got."""
    damages: dict[int, Damage]
    """By listener, while a fault on messages holds."""


class Air:
    def __init__(
        self,
        plan: SlotPlan,
        codec: Codec,
        channel: Channel,
        faults: Faults,
        seed: int,
        inboxes: list[list[Input]],
        wake: Callable[[int, int], None],
    ) -> None:
        self._plan, self._channel, self._faults = plan, channel, faults
        self._inboxes, self._waking = inboxes, Waking(plan, codec, wake)
        self._decode = codec.decode
        self._loss_seed = derive_seed(seed, "link loss")
        self._luck = array_stream(seed, "block errors")
        self._meter = Meter(plan.phy.measurement_noise_db, seed)
        self._snr: Matrix = channel.snr
        self._jamming: Matrix | None = None
        self._fields: list[list[int]] = []
        self._has_losses = False
        self._frames = 0
        self._tones: tuple[int, list[tuple[Matrix, int]]] = (-1, [])
        """A round's first tick, and each of its tones' SNR by listener, and power."""
        self.sensing: set[int] = set()

    def refresh(self) -> None:
        """The channel or the faults have changed."""
        channel, faults = self._channel, self._faults
        self._snr = faults.cut(channel.snr)
        self._has_losses = bool(((channel.links.delivery < 1) & (channel.snr > 0)).any())
        self._fields = channel.fields
        if faults.down_links or faults.down_nodes:
            self._fields = [
                [listener for listener in field if self._snr[sender, listener]]
                for sender, field in enumerate(channel.fields)
            ]

    def refresh_jamming(self) -> None:
        """Anything has changed, if only the fading by pair."""
        self._jamming = self._faults.jamming(self._channel.snr, self._channel.by_pair)

    def carrier(self, tick: int, listener: int) -> Carrier | None:
        round_tick, tones = self._tones
        signal = 0.0 if self._jamming is None else float(self._jamming[listener].mean())
        if round_tick == self._round_tick(tick):
            signal += add_floats(float(snr[listener]) * power / FULL_POWER for snr, power in tones)
        return Carrier(tick, self._meter.read(signal)) if signal else None

    def carry(self, tick: int, sent: list[Sent]) -> list[Trace]:
        if not sent:
            if self.sensing and self._plan.span(tick)[1]:
                self._give_energy(tick, self._jamming, [])
            return []
        if tones := [self._tone(each) for each in sent if not each.transmission.frame]:
            start = self._round_tick(tick)
            self._tones = (start, [*self._tones[1], *tones] if self._tones[0] == start else tones)
            sent = [each for each in sent if each.transmission.frame]
        frames = [self._decoded(each.transmission.frame) for each in sent]
        symbols = self._plan.span(tick)[1]
        traces: dict[int, Trace] = {}
        signals, aired = [], []
        for index, (each, frame) in enumerate(zip(sent, frames, strict=True)):
            bits = self._plan.airtime_bits(each.transmission.frame, frame)
            if symbols and bits and each.transmission.blocks:
                signals.append(self._signal(tick, each, frame, bits))
                aired.append(index)
            else:
                traces[index] = self._carry_free(tick, each, frame)

        energy = self._jamming
        if signals:
            gains = self._channel.block_gains([signal.sender for signal in signals])
            if gains is not None:
                for row, index in enumerate(aired):
                    addressee = self._addressee(sent[index].sender, frames[index], gains[row])
                    signals[row] = signals[row]._replace(addressee=addressee)
            outcome = resolve(
                self._plan.phy,
                symbols,
                signals,
                self._snr,
                self._luck,
                overheard=not self._plan.ideal,
                jamming=self._jamming,
                block_gains=gains,
            )
            energy = outcome.energy
            if outcome.controls:
                self._give_controls(tick, signals, outcome)
            for index, signal, copies, verdict in zip(
                aired, signals, outcome.copies, outcome.verdicts, strict=True
            ):
                traces[index] = self._carry_aired(
                    tick, sent[index], frames[index], signal, copies, verdict
                )
        if self.sensing and symbols:
            self._give_energy(tick, energy, signals)
        return [traces[index] for index in range(len(sent))]

    def _give_energy(self, tick: int, energy: Matrix | None, signals: list[Signal]) -> None:
        plan, step = self._plan, tick % STEPS
        if step not in (DATA, ACK) and plan.by_step[step].code < FIRST_OWN_ROUND:
            return
        # The meter draws its errors in any case, so that `senses_data` changes no result.
        energy = None if energy is None else self._meter.read_all(energy)
        if step == DATA and not plan.layout.senses_data:
            return
        listeners = self.sensing.difference([signal.sender for signal in signals])
        quiet = [0.0] * plan.band.blocks
        for listener in listeners:
            levels = quiet.copy() if energy is None else energy[listener].tolist()
            self._inboxes[listener].append(Energy(tick, levels))

    def _tone(self, sent: Sent) -> tuple[Matrix, int]:
        snr, band = self._snr[sent.sender], self._plan.band
        if (gains := self._channel.block_gains([sent.sender])) is not None:
            spread = density(sent.transmission.blocks or band.all_blocks, band.blocks)
            snr = snr * (gains[0] * spread).mean(axis=1)
        return snr, sent.transmission.power

    def _signal(self, tick: int, sent: Sent, frame: Frame | None, bits: int) -> Signal:
        plan, each = self._plan, sent.transmission
        chosen = plan.format(tick, bits, each.blocks, each.mcs) if plan.phy.mcs_count else None
        share, addressee = each.power / FULL_POWER, self._addressee(sent.sender, frame)
        return Signal(sent.sender, each.blocks, share, bits, addressee, chosen, each.control_word)

    def _give_controls(self, tick: int, signals: list[Signal], outcome: Outcome) -> None:
        for index, copy in outcome.controls:
            signal = signals[index]
            if copy.listener in self.sensing and self._gets_through(tick, signal, copy.listener):
                level = self._meter.read(copy.signal)
                control = Control(tick, signal.control_word, signal.blocks, level)
                self._inboxes[copy.listener].append(control)

    def _gets_through(self, tick: int, signal: Signal, listener: int) -> bool:
        luck = chance(self._loss_seed, tick, signal.sender, listener, signal.blocks)
        return bool(luck < self._channel.links.delivery[signal.sender, listener])

    def _round_tick(self, tick: int) -> int:
        return tick - tick % STEPS + self._plan.by_step[tick % STEPS].first_step

    def _addressee(self, sender: int, frame: Frame | None, gains: Matrix | None = None) -> int:
        """A broadcast is judged where it is strongest."""
        if frame and frame.destination < len(self._inboxes):
            return frame.destination
        snr = self._snr[sender]
        return int((snr if gains is None else snr * gains.mean(axis=1)).argmax())

    def _carry_free(self, tick: int, sent: Sent, frame: Frame | None) -> Trace:
        listeners = self._fields[sent.sender] if self._plan.ideal else []
        reception = Reception(tick, sent.transmission.frame)
        receiver = listeners[0] if listeners else NO_NODE
        if frame and frame.destination < len(self._inboxes):
            receiver = frame.destination
        verdict = _HEARD if receiver in listeners else _UNHEARD
        receptions = [reception] * len(listeners)
        return self._hand_over(tick, sent, frame, listeners, receptions, receiver, verdict, None)

    def _carry_aired(
        self,
        tick: int,
        sent: Sent,
        frame: Frame | None,
        signal: Signal,
        copies: list[Copy],
        verdict: Verdict,
    ) -> Trace:
        raw, blocks, receiver = sent.transmission.frame, signal.blocks, signal.addressee
        if self._has_losses:
            copies = [copy for copy in copies if self._gets_through(tick, signal, copy.listener)]
        listeners = [copy.listener for copy in copies]
        if receiver not in listeners:
            if copies and frame and frame.destination == BROADCAST:
                receiver, verdict = listeners[0], Verdict(Fate.RECEIVED, copies[0].sinr, NO_NODE)
            elif verdict.fate == Fate.RECEIVED:
                verdict = Verdict(Fate.LINK_LOSS, verdict.sinr, verdict.interferer)
        if self._meter.is_noisy:
            copies = [Copy(c.listener, *self._meter.read_both(c.signal, c.sinr)) for c in copies]
        receptions = [Reception(tick, raw, blocks, copy.signal, copy.sinr) for copy in copies]
        return self._hand_over(tick, sent, frame, listeners, receptions, receiver, verdict, signal)

    def _hand_over(
        self,
        tick: int,
        sent: Sent,
        frame: Frame | None,
        listeners: list[int],
        receptions: list[Reception],
        receiver: int,
        verdict: Verdict,
        signal: Signal | None,
    ) -> Trace:
        self._frames += 1
        faults, inboxes = self._faults, self._inboxes
        fate, dropped_kinds, decoded_by = verdict.fate, 0, len(listeners)
        damages = {}
        if faults.message_faults and frame:
            for index, (listener, whole) in enumerate(zip(listeners, receptions, strict=True)):
                damage = damages[listener] = faults.damage(
                    whole.frame, frame, self._frames, listener
                )
                receptions[index] = Reception(
                    tick, damage.frame, whole.blocks, whole.signal, whole.sinr
                )
                decoded_by -= damage.corrupted
                if listener == receiver:
                    dropped_kinds = damage.dropped_kinds
                    fate = Fate.CORRUPTED if damage.corrupted else fate
            if decoded_by and frame.destination == BROADCAST:
                fate = Fate.RECEIVED
        for index, listener in enumerate(listeners):
            inboxes[listener].append(receptions[index])
        if frame:
            self._waking.on_frame(tick, frame, listeners)
        if fate == Fate.OUT_OF_RANGE and receiver in faults.down_nodes:
            fate = Fate.NODE_DOWN
        elif fate == Fate.OUT_OF_RANGE and (sent.sender, receiver) in faults.down_links:
            fate = Fate.LINK_DOWN
        return Trace(
            sent,
            signal is not None,
            signal.format if signal else None,
            receiver,
            fate,
            verdict.sinr,
            verdict.interferer,
            decoded_by,
            dropped_kinds,
            listeners,
            receptions,
            damages,
        )

    def _decoded(self, raw: bytes) -> Frame | None:
        try:
            return self._decode(raw)
        except MalformedFrame:
            return None
