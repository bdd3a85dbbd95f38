"""Walks through a packet's slots, and says what happened to each copy of it."""

from collections import defaultdict
from dataclasses import dataclass, replace

from msgspec.structs import replace as struct_replace

from pgds_proto.analysis.check.segments import Parts, bytes_of, bytes_text
from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.formatting import fields_text, outcome_text
from pgds_proto.analysis.records import Names, Record
from pgds_proto.analysis.trace.evidence import Evidence
from pgds_proto.analysis.trace.packet_log import PacketLog
from pgds_proto.text import counted, printable
from wire.contents import blocks_text, describe
from wire.messages import FULL_POWER, Ack, Claim, Data, Message, Rewards, Segment, SegmentAck, Veto
from wire.radio_header import Access, Round
from wire.units import code_to_reward

_ENDINGS = ("dropped", "copy_dropped")


@dataclass(frozen=True, slots=True)
class Step:
    slot: int
    last_slot: int
    """Later than `slot` for a wait of several slots with one reason."""
    node: str
    kind: str
    text: str
    frame: int | None = None


def _new_route(event: Event) -> int | None:
    return event.whole("next_hop") if event.name == "route" else None


class Story:
    def __init__(
        self, evidence: Evidence, logged: PacketLog | None, names: Names, span: range
    ) -> None:
        """`span` is the slots that the capture covers."""
        self._evidence, self._name, self._span = evidence, names, span
        self._holders: set[int] = set()
        self._crossed: set[tuple[int, int]] = set()
        self._open_waits: dict[int, int] = {}
        self._own: defaultdict[int, list[Event]] = defaultdict(list)
        self._around: defaultdict[tuple[int, int], list[Event]] = defaultdict(list)
        self._acks: defaultdict[int, list[tuple[Record, Record]]] = defaultdict(list)
        """By slot: an attempt, and the ack that it will get then."""
        self._awaiting: dict[int, int] = {}
        """By sender: the slot in which its ack is due."""
        self._parts: Parts | None = None
        self._slots_behind_failures: set[int] = set()
        self.steps: list[Step] = []
        self.arrival: Record | None = None
        """The first frame that brought it to its destination."""

        last_slot = span.stop - 1
        if logged:
            for event in logged.events:
                self._own[event.slot].append(event)
            for event in logged.around:
                self._around[event.slot, event.node].append(event)
            self._holders.add(logged.birth.node)
            self._say(logged.birth.slot, logged.birth.node, "born", "born")
            last_slot = logged.last_slot
        if evidence.expires_slot is not None:
            last_slot = min(last_slot, evidence.expires_slot - 1)
        alive = range(evidence.first_slot, last_slot + 1)
        for slot in sorted({*alive, *evidence.slots, *self._own}):
            self._tell_slot(slot, is_alive=slot in alive)
        if not any(step.kind == "reward" for step in self.steps):
            self._tell_reports()

    @property
    def holders(self) -> list[str]:
        """The nodes that were left with a copy."""
        return [self._name(node) for node in sorted(self._holders)]

    @property
    def slots_behind_failed_frames(self) -> int:
        return len(self._slots_behind_failures)

    def _say(self, slot: int, node: int, kind: str, text: str, frame: int | None = None) -> None:
        self._open_waits.pop(node, None)
        self.steps.append(Step(slot, slot, self._name(node), kind, text, frame))

    def _tell_slot(self, slot: int, *, is_alive: bool) -> None:
        evidence, events = self._evidence, self._own.get(slot, [])
        records = evidence.slots.get(slot, [])
        attempts = [(record, data) for record in records if (data := evidence.data_in(record))]
        choices = [event for event in events if event.name == "chose"]
        senders = {record.radio.sender for record, _ in attempts} | {e.node for e in choices}
        # A node gives a packet up as the slot starts, unless it gets the packet only in this slot.
        early = [e for e in events if e.name in _ENDINGS and e.node in self._holders - senders]
        for event in early:
            self._tell_event(event)
        for node in sorted(self._holders) if is_alive else ():
            self._tell_route(slot, node)
        for node in sorted(self._holders - senders) if is_alive else ():
            self._tell_wait(slot, node, records)
        for event in choices:
            self._tell_event(event)
        for record, data in attempts:
            self._tell_reservation(record, records)
            self._tell_attempt(record, data)
            self._tell_acks(slot)
        self._tell_acks(slot)
        for event in events:
            if event not in early and event not in choices:
                self._tell_event(event)
        for record in records:
            for code in evidence.rewards_in(record):
                text = (
                    f"returns a reward of {code_to_reward(code):.2f} to "
                    f"{self._name(record.addressee)}: {self._outcome(record, Rewards)}"
                )
                self._say(slot, record.radio.sender, "reward", text, record.number)

    def _tell_reports(self) -> None:
        """Where no reward names the packet, feedback on its flow is what comes back."""
        for (hop, sender), (record, message) in self._evidence.reports.items():
            text = (
                f"reports to {self._name(sender)} ({printable(describe(message, self._name))}): "
                f"{self._outcome(record, type(message))}"
            )
            self._say(record.radio.slot, hop, "feedback", text, record.number)
        self.steps.sort(key=lambda step: step.slot)

    def _outcome(self, record: Record, kind: type[Message]) -> str:
        """Leaves out faults that hit only the frame's other kinds of message."""
        if record.radio.dropped_kinds and not record.may_have_lost(kind):
            return outcome_text(struct_replace(record.radio, dropped_kinds=0), self._name)
        return outcome_text(record.radio, self._name)

    def _tell_event(self, event: Event) -> None:
        rest = {key: value for key, value in event.fields.items() if key not in ("flow", "packet")}
        if event.name == "chose":
            hop, why = event.whole("next_hop"), rest.get("why")
            text = "chooses" if hop is None else f"chooses {self._name(hop)}"
            if (offset := event.whole("offset")) is not None:
                text += f" for the segment from byte {offset}"
            if why:
                text += f": {fields_text(why) if isinstance(why, dict) else printable(str(why))}"
            if event.slot not in self._span:
                self._hand_on_by_log(event)
        elif event.name in _ENDINGS:
            self._holders.discard(event.node)
            what = "it" if event.name == "dropped" else "its copy"
            text = f"drops {what}: {printable(str(rest.get('cause')))}"
        elif event.name == "delivered":
            text = f"takes delivery: {fields_text(rest)}"
        elif event.name == "duplicate":
            text = "has had it before, and ignores this copy"
        else:
            text = f"{printable(event.name)}: {fields_text(rest)}"
        self._say(event.slot, event.node, event.name, text)

    def _hand_on_by_log(self, choice: Event) -> None:
        """Without the frames, the packet is taken to be where the log next speaks of it."""
        later = (e for events in self._own.values() for e in events if e.slot >= choice.slot)
        following = next((e for e in later if e.slot > choice.slot or e.name == "delivered"), None)
        self._holders.discard(choice.node)
        if following and following.name != "delivered":
            self._holders.add(following.node)

    def _tell_route(self, slot: int, node: int) -> None:
        for event in self._around.get((slot, node), ()):
            if (hop := _new_route(event)) is not None:
                self._say(slot, node, "route", f"routes the flow through {self._name(hop)}")

    def _tell_wait(self, slot: int, node: int, records: list[Record]) -> None:
        around = self._around.get((slot, node), ())
        reasons = [self._reason(event) for event in around if _new_route(event) is None]
        reasons += self._doings(node, records)
        if (due_slot := self._awaiting.get(node, -1)) >= slot:
            reasons = [f"its ack is due in slot {due_slot}"]
        elif failures := self._failures(node, records):
            reasons += failures
            self._slots_behind_failures.add(slot)
        text = f"waits: {'; '.join(reasons)}" if reasons else "waits"
        index = self._open_waits.get(node)
        if index is not None and self.steps[index].text == text:
            self.steps[index] = replace(self.steps[index], last_slot=slot)
        else:
            self._say(slot, node, "wait", text)
            self._open_waits[node] = len(self.steps) - 1

    def _reason(self, event: Event) -> str:
        rest = dict(event.fields)
        if event.name == "vetoed" and (by := event.whole("by")) is not None:
            return f"it obeys the veto of {self._name(by)}"
        cause = printable(
            str(rest.pop("cause", event.name) if event.name == "held" else event.name)
        )
        return f"{cause} ({fields_text(rest)})" if rest else cause

    def _doings(self, node: int, records: list[Record]) -> list[str]:
        """What the capture shows a node doing in a slot in which it kept the packet."""
        if any(r.radio.round == Round.CONTROL and r.radio.symbols for r in records):
            return ["a control slot, closed to data"]
        doings = self._vetoes(node, records)
        data = [record for record in records if record.all(Data)]
        if sent := sum(len(r.all(Data)) for r in data if r.radio.sender == node):
            doings.append(f"it sends {counted(sent, 'other packet')}")
        elif any(record.radio.sender == node and record.all(Claim) for record in records):
            doings.append("it claims, but sends nothing")
        if senders := {r.radio.sender for r in data if r.addressee == node and r.received}:
            doings.append(f"it receives from {', '.join(map(self._name, sorted(senders)))}")
        return doings

    def _failures(self, node: int, records: list[Record]) -> list[str]:
        """The node's frames of other packets that were in vain, and so have to go again."""
        failures = []
        for record in records:
            if record.radio.sender != node or record.injected or not record.all(Data):
                continue
            behind = f"it is behind frame {record.number} to {self._name(record.addressee)}, which"
            if not record.received or record.may_have_lost(Data):
                failures.append(f"{behind} failed ({self._outcome(record, Data)})")
            elif (ack := self._answer_to(record)) and (not ack.received or ack.may_have_lost(Ack)):
                failures.append(f"{behind} arrived, but not its ack ({self._outcome(ack, Ack)})")
        return failures

    def _answer_to(self, record: Record) -> Record | None:
        radio = record.radio
        for each in self._evidence.slots.get(radio.calendar.ack_slot(radio.slot), ()):
            is_back = (each.radio.sender, each.addressee) == (record.addressee, radio.sender)
            if is_back and any(isinstance(m, Ack | SegmentAck) for m in each.messages):
                return each
        return None

    def _vetoes(self, node: int, records: list[Record]) -> list[str]:
        return [
            f"{self._name(record.radio.sender)} vetoes {blocks_text(entry.blocks)} "
            f"in frame {record.number}"
            for record in records
            for veto in record.all(Veto)
            for entry in veto.entries
            if entry.sender == node
        ]

    def _tell_reservation(self, record: Record, records: list[Record]) -> None:
        radio, announced = record.radio, self._evidence.announced.get(record.number)
        if announced is None or record.injected:
            return
        if radio.access == Access.PER_SLOT:
            text = f"claims {blocks_text(announced.blocks)}"
            text = "; ".join([text, *self._vetoes(radio.sender, records)])
        else:
            text = f"{blocks_text(announced.blocks)} in phase {radio.phase}"
            is_new = announced.slot == radio.slot
            text = f"reserves {text}" if is_new else f"holds {text}, as of slot {announced.slot}"
        self._say(radio.slot, radio.sender, "reservation", text, announced.frame)

    def _tell_attempt(self, record: Record, data: Data) -> None:
        radio, sender, hop = record.radio, record.radio.sender, record.addressee
        ack_slot = radio.calendar.ack_slot(radio.slot)
        ack = self._ack_of(record, data, ack_slot)
        # The capture does not say which of a frame's packets a fault removed, but the ack does.
        arrived = record.received and (ack is not None or not record.may_have_lost(Data))
        what, is_whole, is_last = "it", arrived, True
        if isinstance(data, Segment):
            self._parts = self._parts or Parts(data.packet_bytes)
            what = f"{bytes_text(bytes_of(data))} of its {data.packet_bytes}"
            is_whole = arrived and self._parts.add_arrival(hop, data)
            is_last = is_whole or data.offset + len(data.payload) == data.packet_bytes
        # The next segment need not wait for the answer to this one.
        self._awaiting[sender] = ack_slot if is_last else -1
        power = record.frame.power if record.frame else 0
        text = (
            f"{'an injected frame sends' if record.injected else 'sends'} {what} to "
            f"{self._name(hop)} on {blocks_text(radio.blocks)} at power {power}/{FULL_POWER}, "
            f"{counted(data.slots_left, 'slot')} left: {self._outcome(record, Data)}"
        )
        if is_whole and isinstance(data, Segment):
            text += f", and {self._name(hop)} has it whole"
        kind = "hop" if is_whole else "segment" if arrived else "loss"
        self._say(radio.slot, sender, kind, text, record.number)
        if not record.injected:
            self._holders.add(sender)
        if is_whole and hop == data.destination:
            self.arrival = self.arrival or record
        elif is_whole and (sender, hop) not in self._crossed:
            self._holders.add(hop)
            self._crossed.add((sender, hop))
        if ack:
            self._acks[ack_slot].append((record, ack))

    def _ack_of(self, record: Record, data: Data, ack_slot: int) -> Record | None:
        evidence, source = self._evidence, record.frame.source if record.frame else None
        for each in evidence.slots.get(ack_slot, ()):
            if (each.radio.sender, each.addressee) == (record.addressee, source) and (
                self._answers_segment(each, data) or evidence.is_acked_in(each)
            ):
                return each
        return None

    def _answers_segment(self, ack: Record, data: Data | None) -> bool:
        return isinstance(data, Segment) and data.offset in self._evidence.offsets_acked_in(ack)

    def _tell_acks(self, slot: int) -> None:
        for record, ack in self._acks.pop(slot, ()):
            sender, data = record.radio.sender, self._evidence.data_in(record)
            is_heard = ack.received and not ack.may_have_lost(Ack)
            text = f"acknowledges: {self._outcome(ack, Ack)}"
            if isinstance(data, Segment) and self._answers_segment(ack, data):
                text = f"acknowledges {bytes_text(bytes_of(data))}: {self._outcome(ack, Ack)}"
            elif isinstance(data, Segment) and not record.received:
                continue  # The ack is for another segment, which made the packet whole.
            elif is_heard:
                self._holders.discard(sender)
            elif not record.injected:
                text += f", so {self._name(sender)} keeps a copy"
            self._say(slot, record.addressee, "ack", text, ack.number)
