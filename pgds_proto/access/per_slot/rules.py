"""Data keeps to the blocks that its sender claimed in the same slot."""

from collections import defaultdict
from collections.abc import Sequence

from pgds_proto.rules import Announced, Checker, Record, Rules
from wire.contents import blocks_text
from wire.messages import Claim, Data
from wire.radio_header import Round


class ClaimRules(Rules):
    def __init__(self, checker: Checker) -> None:
        super().__init__(checker)
        self._claims: dict[tuple[int, int], Announced] = {}

    def check(self, records: Sequence[Record]) -> None:
        claims = self._claims = {}
        for record in records:
            is_in_time = record.radio.round not in (Round.DATA, Round.ACK) and not record.injected
            for claim in record.all(Claim) if is_in_time else ():
                for link in claim.links:
                    key = (record.radio.sender, link.receiver)
                    blocks = link.blocks | (claims[key].blocks if key in claims else 0)
                    claims[key] = Announced(blocks, record.number, record.radio.slot)
        for record in records:
            if record.radio.round == Round.DATA and record.all(Data):
                self._check_claimed(record)

    def behind(self, record: Record) -> Announced | None:
        return self._claims.get((record.radio.sender, record.addressee))

    def claimed(self) -> dict[int, int]:
        blocks: dict[int, int] = defaultdict(int)
        for (sender, _), claim in self._claims.items():
            blocks[sender] |= claim.blocks
        return blocks

    def _check_claimed(self, record: Record) -> None:
        claim = self.behind(record)
        if claim is None:
            detail = f"sends data to {self.checker.name(record.addressee)} without a claim"
        elif beyond := record.radio.blocks & ~claim.blocks:
            detail = f"sends on {blocks_text(beyond)}, outside its claim in frame {claim.frame}"
        else:
            return
        self.breach("reservation", record, detail, certain=self.checker.holds(record.radio.slot))
