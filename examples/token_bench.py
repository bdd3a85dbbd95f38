from token_ring import Token, TokenRing

from pgds_proto import Bench, load_scenario
from wire.messages import Data

pair = {
    "scheduler": "edf",
    "protocol": {"access": TokenRing},
    "topology": {"links": [{"a": 0, "b": 1}]},
    "flows": [{"source": 0, "destination": 1, "rate": 0.1}],
}
bench = Bench(load_scenario(pair))
bench.run(110)  # The nodes find each other.

bench.give(flow=0)
for sent in bench.run(3):
    print(sent.slot, sent.round, sent.frame.source, *(type(m).__name__ for m in sent.messages))
assert len(bench.delivered) == 1

bench.run(1, lose=lambda sent: bool(sent.all(Token)))
bench.give(flow=0)
packets = [data for sent in bench.run(10) for data in sent.all(Data)]
assert len(packets) == 1, "a lost token must be made anew"
