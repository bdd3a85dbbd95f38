"""One flow's policy and values at one node. Values are shares of the flow's weight."""

import numpy as np
from numpy.typing import NDArray

from pgds_proto.schedulers.settings import PgdsSettings

Array = NDArray[np.float64]
SMALL_VALUE = 0.2
"""The step is relative to the packet's value, down to this."""
UNFIT = -1.0
"""The advantage of an action that fails the fit check."""


class Policy:
    """Row τ − 1 is the state with τ slots left. Column 0 holds; the rest go hop by hop."""

    def __init__(self, settings: PgdsSettings, horizon_slots: int, hops: int, actions: int) -> None:
        self._settings = settings
        self.logits = np.zeros((horizon_slots, 1 + hops * actions))
        self.advantages = np.zeros_like(self.logits)
        """Over holding, for a packet that is let on the air."""
        self.values = np.zeros(horizon_slots + 1)
        """By slots left."""
        self.gains: list[float] = [0.0] * horizon_slots
        """What a packet can expect to gain by being let on the air."""

    def improve(
        self,
        onward: Array,
        chances: Array,
        costs: Array,
        tolls: Array,
        admitted: float,
        discount: float,
    ) -> None:
        """One natural-gradient step, then the values of the new policy.

        `onward[τ − 1, hop]` is what the packet is worth once that hop has it. The other arrays are
        by [hop, action]. A toll is a cost that is given as a share of the packet's value here, so
        it ranks actions, and can never make a packet worthless.
        """
        settings = self._settings
        if not settings.charge_failures:
            costs, tolls = costs * chances, tolls * chances
        arriving = np.where(chances > 0, chances * onward[:, :, None] - costs, UNFIT)
        arriving = arriving.reshape(len(self.logits), -1)
        chances, tolls = chances.ravel(), tolls.ravel()
        staying = discount * self.values[:-1, None]
        self.advantages[:, 1:] = arriving - staying * chances - self.values[1:, None] * tolls

        # π ← π^(1 − forgetting) · exp(η · advantage). Forgetting lets it follow a changing mesh.
        self.logits *= 1 - settings.forgetting
        self.logits += settings.step_size / max(self.values[-1], SMALL_VALUE) * self.advantages
        self.logits -= self.logits.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(self.logits, -50.0))
        sending = weights[:, 1:] / weights.sum(axis=1, keepdims=True)

        earned = (sending * arriving).sum(axis=1).tolist()
        values, gains = [0.0], []
        for earns, leaves, toll in zip(
            earned, (sending @ chances).tolist(), (sending @ tolls).tolist(), strict=True
        ):
            stays = discount * values[-1]
            value = max((stays + admitted * (earns - leaves * stays)) / (1 + admitted * toll), 0.0)
            values.append(value)
            gains.append(earns - leaves * stays - toll * value)
        self.values, self.gains = np.array(values), gains

    def draw(self, row: int, random: np.random.Generator) -> list[int]:
        """Actions in the order that repeated draws would give them, up to the first hold."""
        scores = self.logits[row] + random.gumbel(size=self.logits.shape[1])
        before_hold = np.flatnonzero(scores[1:] > scores[0])
        order: list[int] = before_hold[np.argsort(-scores[1:][before_hold])].tolist()
        return order
