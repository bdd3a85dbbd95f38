"""What `pgds check` holds the lean MAC to."""

from collections.abc import Sequence

from pgds_proto.rules import Record, Rules
from wire.messages import Data, Pattern


class PatternRules(Rules):
    def check(self, records: Sequence[Record]) -> None:
        for record in records:
            for pattern in record.all(Pattern) if record.all(Data) else ():
                phase = record.radio.phase
                if pattern.sending_phases and not pattern.sending_phases >> phase & 1:
                    self.breach(
                        "phase", record, f"sends data in phase {phase}, in which it listens"
                    )
