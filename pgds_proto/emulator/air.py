"""Carries one round's frames to the nodes that get them, and says what became of each."""

from collections.abc import Container

from msgspec import Struct

from pgds_proto.emulator.agenda import Agenda
from pgds_proto.emulator.faults import Damage, Faults, chance
from pgds_proto.emulator.sensing import Sensing
from pgds_proto.emulator.waking import Waking
from pgds_proto.protocol.boundary import Carrier, Input, Reception, Transmission
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import STEPS
from pgds_proto.radio.channel import Channel
from pgds_proto.radio.medium import Copies, Medium, Verdict
from pgds_proto.radio.mesh import Matrix
from pgds_proto.radio.meter import reading_errors
from pgds_proto.radio.phy import Format, Signal, density
from pgds_proto.randomness import array_stream, derive_seed
from wire.codec import Codec
from wire.errors import MalformedFrame
from wire.messages import BROADCAST, FULL_POWER, Frame
from wire.radio_header import NO_NODE, Fate

_NO_LEVELS = (0.0, 0.0)


class Sent(Struct, frozen=True, gc=False):
    sender: int
    transmission: Transmission
    injected: bool = False


class Trace(Struct, gc=False):
    """One frame's passage, for the capture."""

    sent: Sent
    receiver: int
    verdict: Verdict
    """Its copies are as the listeners measured them."""
    takes_airtime: bool = True
    format: Format | None = None
    damages: dict[int, Damage] | None = None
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
        agenda: Agenda,
    ) -> None:
        self._plan, self._channel, self._faults = plan, channel, faults
        self._inboxes, self._waking = inboxes, Waking(plan, codec, agenda)
        self._decode = codec.decode
        self._loss_seed = derive_seed(seed, "link loss")
        self._medium = Medium(plan.phy, array_stream(seed, "block errors"))
        noise_db = plan.phy.measurement_noise_db
        self._is_noisy, self._errors = noise_db > 0, reading_errors(noise_db, seed)
        self.sensing = Sensing(plan, inboxes, self._errors, seed)
        self._has_mcs, self._nodes = plan.phy.mcs_count > 0, len(inboxes)
        self._snr: Matrix = channel.snr
        self._fields: list[list[int]] = []
        self._has_losses = False
        self._frames = 0

    def refresh(self) -> None:
        """The channel or the faults have changed."""
        channel, faults = self._channel, self._faults
        self._snr = faults.cut(channel.snr)
        self._medium.set_snr(self._snr)
        self._has_losses = bool(((channel.links.delivery < 1) & (channel.snr > 0)).any())
        self._fields = channel.fields
        if faults.down_links or faults.down_nodes:
            self._fields = [
                [listener for listener in field if self._snr[sender, listener]]
                for sender, field in enumerate(channel.fields)
            ]

    def refresh_jamming(self) -> None:
        """Anything has changed, if only the fading by pair."""
        self._medium.jamming = self._faults.jamming(self._channel.snr, self._channel.by_pair)

    def carrier(self, tick: int, listener: int) -> Carrier | None:
        return self.sensing.carrier(tick, listener, self._medium.jamming)

    def carry(self, tick: int, sent: list[Sent]) -> list[Trace]:
        plan, symbols = self._plan, self._plan.span(tick)[1]
        traces, signals, aired = [], [], []
        overhearers: Container[int] | None = None
        if plan.ideal:
            overhearers = ()
        elif tick // STEPS % plan.layout.idle_overhearing_slots:
            overhearers = self.sensing.nodes
        for each in sent:
            transmission = each.transmission
            if not (raw := transmission.frame):
                self._start_tone(tick, each)
                continue
            try:
                frame = self._decode(raw)
            except MalformedFrame:
                frame = None
            bits = plan.airtime_bits(raw, frame)
            if not (symbols and bits and (blocks := transmission.blocks)):
                traces.append(self._carry_free(tick, each, frame))
                continue
            is_addressed = frame and frame.destination < self._nodes
            signals.append(
                Signal(
                    each.sender,
                    blocks,
                    transmission.power / FULL_POWER,
                    bits,
                    frame.destination if frame and is_addressed else self._strongest(each.sender),
                    plan.format(tick, bits, blocks, transmission.mcs) if self._has_mcs else None,
                    transmission.control_word,
                    overhearers if is_addressed or plan.ideal else None,
                )
            )
            aired.append((each, frame))
        if not signals:
            self.carry_silence(tick)
            return traces

        gains = self._fade(signals, aired) if self._channel.by_pair else None
        verdicts = self._medium.resolve(symbols, signals, gains)
        for row, verdict in enumerate(verdicts) if self._has_mcs else ():
            if verdict.controls:
                self._give_controls(tick, signals[row], verdict.controls)
        for row, (each, frame) in enumerate(aired):
            traces.append(self._carry_aired(tick, each, frame, signals[row], verdicts[row]))
        if self.sensing.wants_energy(tick):
            senders = [signal.sender for signal in signals]
            self.sensing.give_energy(tick, self._medium.energy(), senders)
        return traces

    def carry_silence(self, tick: int) -> None:
        """Nothing takes the air in this turn."""
        if self.sensing.wants_energy(tick) and self._plan.span(tick)[1]:
            self.sensing.give_energy(tick, self._medium.jamming, ())

    def _fade(self, signals: list[Signal], aired: list[tuple[Sent, Frame | None]]) -> Matrix | None:
        """The gains by pair, which also move the place where a broadcast is judged."""
        gains = self._channel.block_gains([signal.sender for signal in signals])
        for row, (each, frame) in enumerate(aired):
            if gains is not None and not (frame and frame.destination < self._nodes):
                signals[row].addressee = self._strongest(each.sender, gains[row])
        return gains

    def _start_tone(self, tick: int, sent: Sent) -> None:
        snr, band = self._snr[sent.sender], self._plan.band
        if (gains := self._channel.block_gains([sent.sender])) is not None:
            spread = density(sent.transmission.blocks or band.all_blocks, band.blocks)
            snr = snr * (gains[0] * spread).mean(axis=1)
        self.sensing.start_tone(tick, snr, sent.transmission.power)

    def _give_controls(self, tick: int, signal: Signal, levels: dict[int, float]) -> None:
        for listener, level in levels.items():
            if listener in self.sensing.nodes and self._gets_through(tick, signal, listener):
                self.sensing.give_control(tick, signal, listener, level)

    def _gets_through(self, tick: int, signal: Signal, listener: int) -> bool:
        if not self._has_losses:
            return True
        luck = chance(self._loss_seed, tick, signal.sender, listener, signal.blocks)
        return bool(luck < self._channel.links.delivery[signal.sender, listener])

    def _strongest(self, sender: int, gains: Matrix | None = None) -> int:
        """The listener at which a broadcast is judged."""
        snr = self._snr[sender]
        return int((snr if gains is None else snr * gains.mean(axis=1)).argmax())

    def _carry_free(self, tick: int, sent: Sent, frame: Frame | None) -> Trace:
        listeners = self._fields[sent.sender] if self._plan.ideal else []
        receiver = listeners[0] if listeners else NO_NODE
        if frame and frame.destination < self._nodes:
            receiver = frame.destination
        copies: Copies = dict.fromkeys(listeners, _NO_LEVELS)
        fate = Fate.RECEIVED if receiver in copies else Fate.OUT_OF_RANGE
        trace = Trace(sent, receiver, Verdict(fate, 0.0, NO_NODE, copies, {}), False)
        return self._hand_over(tick, trace, frame, 0)

    def _carry_aired(
        self, tick: int, sent: Sent, frame: Frame | None, signal: Signal, verdict: Verdict
    ) -> Trace:
        copies, receiver = verdict.copies, signal.addressee
        if self._has_losses:
            copies = verdict.copies = {
                listener: levels
                for listener, levels in copies.items()
                if self._gets_through(tick, signal, listener)
            }
        if receiver not in copies:
            if copies and frame and frame.destination == BROADCAST:
                receiver = min(copies)
                verdict = Verdict(Fate.RECEIVED, copies[receiver][1], NO_NODE, copies, {})
            elif verdict.fate == Fate.RECEIVED:
                verdict.fate = Fate.LINK_LOSS
        if self._is_noisy:
            for listener, (level, sinr) in copies.items():
                # A frame's power and its SINR come from the same pilots, and so share their error.
                error = next(self._errors)
                copies[listener] = level * error, sinr * error
        trace = Trace(sent, receiver, verdict, True, signal.format)
        return self._hand_over(tick, trace, frame, signal.blocks)

    def _hand_over(self, tick: int, trace: Trace, frame: Frame | None, blocks: int) -> Trace:
        self._frames += 1
        faults, inboxes, verdict = self._faults, self._inboxes, trace.verdict
        raw, copies = trace.sent.transmission.frame, verdict.copies
        damages = self._damage(trace, frame) if faults.message_faults and frame else None
        for listener, (level, sinr) in copies.items():
            heard = damages[listener].frame if damages else raw
            inboxes[listener].append(Reception(tick, heard, blocks, level, sinr))
        if frame:
            self._waking.on_frame(tick, frame, copies)
        if verdict.fate and verdict.fate == Fate.OUT_OF_RANGE:
            if trace.receiver in faults.down_nodes:
                verdict.fate = Fate.NODE_DOWN
            elif (trace.sent.sender, trace.receiver) in faults.down_links:
                verdict.fate = Fate.LINK_DOWN
        return trace

    def _damage(self, trace: Trace, frame: Frame) -> dict[int, Damage]:
        raw, verdict = trace.sent.transmission.frame, trace.verdict
        damages = trace.damages = {
            listener: self._faults.damage(raw, frame, self._frames, listener)
            for listener in verdict.copies
        }
        if frame.destination == BROADCAST and not all(each.corrupted for each in damages.values()):
            verdict.fate = Fate.RECEIVED
        elif trace.receiver in damages and damages[trace.receiver].corrupted:
            verdict.fate = Fate.CORRUPTED
        return damages
