"""What a sidelink transmission may look like. No rule needs a frame that a capture may lack."""

from collections.abc import Sequence

from pgds_proto.rules import Record, Rules
from wire.contents import blocks_text
from wire.messages import PERIOD_CODES, SHORTEST_PERIOD_SLOTS, Data, SidelinkControl


class SidelinkRules(Rules):
    def check(self, records: Sequence[Record]) -> None:
        senders = set()
        for record in records:
            if not record.all(Data):
                continue
            radio = record.radio
            # Adding its lowest bit clears a run of ones, and leaves any other run.
            if radio.blocks & radio.blocks + (radio.blocks & -radio.blocks):
                detail = f"sends data on {blocks_text(radio.blocks)}, which are not adjacent"
                self.breach("adjacent", record, detail)
            if not record.injected:
                if radio.sender in senders:
                    self.breach("one-frame", record, "sends a second data frame in the slot")
                senders.add(radio.sender)
            periods = [each.period_slots for each in record.all(SidelinkControl)]
            if radio.physical:
                periods.append(radio.physical.control_word % PERIOD_CODES)
            for period in periods:
                if 0 < period < SHORTEST_PERIOD_SLOTS:
                    detail = f"reserves with a period of {period}, under {SHORTEST_PERIOD_SLOTS}"
                    self.breach("period", record, f"{detail} data slots")
