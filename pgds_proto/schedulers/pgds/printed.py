"""PGDS as near to its paper as can run."""

from typing import Any

from pgds_proto.plugin import NodeContext
from pgds_proto.schedulers.pgds.scheduler import Pgds
from pgds_proto.schedulers.settings import PgdsSettings

PRINTED: dict[str, Any] = {
    "prices": "printed",
    "price_floor": 0.0,
    "charge_failures": False,
    "shaping": "paper",
    "feedback": "reward",
    "loss_feedback": False,
    "forgetting": 0.0,
    "discount": 1.0,
    "optimism": 0.0,
    "pool_power": False,
    # The paper gives no values for these two. They did best of those that we tried on `paper`.
    "step_size": 1.0,
    "fit_tolerance": 2.0,
}


class PrintedPgds(Pgds):
    def __init__(self, node: NodeContext) -> None:
        super().__init__(node, node.network.settings(PgdsSettings).model_copy(update=PRINTED))
