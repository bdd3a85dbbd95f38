from collections.abc import Sequence

from token_ring import Token

from pgds_proto import Record, Rules
from wire.messages import Data


class HolderRules(Rules):
    holder: int | None = None

    def check(self, records: Sequence[Record]) -> None:
        for record in records:
            for token in record.all(Token):
                self.holder = token.holder
            if record.all(Data) and self.holder not in (None, record.radio.sender):
                self.breach("token", record, "sends data without the token")
