from pgds_proto import Edf, Mac, load_scenario, run


class EveryOtherSlot(Mac):
    def on_bid(self, bid: float) -> None:
        if (self.node.slot + self.node.address) % 2:
            self.offer()


class Patient(Edf):
    def bid(self) -> float:
        return super().bid() if len(self.node.queue) >= self.node.parameters["batch"] else 0.0


for batch in (1, 6):
    changes = {"protocol.access": EveryOtherSlot, "scheduler": Patient, "parameters.batch": batch}
    result = run(load_scenario("diamond.toml", changes), "scratch", replace=True)
    print(batch, result.throughput)
