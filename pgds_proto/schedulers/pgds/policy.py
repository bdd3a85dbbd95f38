"""One flow's policy and values at one node. Values are shares of the flow's weight."""

import numpy as np
from numpy.typing import NDArray

from pgds_proto.schedulers.settings import PgdsSettings

Array = NDArray[np.float64]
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

    def improve(self, onward: Array, chances: Array, costs: Array, admitted: float) -> None:
        """One natural-gradient step, then the values of the new policy.

        `onward[τ − 1, hop]` is what the packet is worth once that hop has it. `chances` and `costs`
        are by [hop, action]; `costs` may vary by state too.
        """
        settings, discount = self._settings, self._settings.discount
        horizon = len(self.logits)
        staying = discount * self.values[:-1]
        if not settings.charge_failures:
            costs = costs * chances
        arriving = np.where(chances > 0, chances * onward[:, :, None] - costs, UNFIT)
        arriving = arriving.reshape(horizon, -1)
        flat_chances = chances.ravel()
        self.advantages[:, 1:] = arriving - staying[:, None] * flat_chances

        # π ← π^(1 − forgetting) · exp(η · advantage). Forgetting lets it follow a changing mesh.
        self.logits *= 1 - settings.forgetting
        self.logits += settings.step_size * self.advantages
        self.logits -= self.logits.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(self.logits, -50.0))
        sending = weights[:, 1:] / weights.sum(axis=1, keepdims=True)

        earned = (sending * arriving).sum(axis=1).tolist()
        leaving = (sending @ flat_chances).tolist()
        values, gains = [0.0], []
        for earns, leaves in zip(earned, leaving, strict=True):
            stays = discount * values[-1]
            gains.append(earns - leaves * stays)
            values.append(max(stays + admitted * gains[-1], 0.0))
        self.values, self.gains = np.array(values), gains

    def draw(self, row: int, random: np.random.Generator) -> list[int]:
        """Actions in the order that repeated draws would give them, up to the first hold."""
        scores = self.logits[row] + random.gumbel(size=self.logits.shape[1])
        before_hold = np.flatnonzero(scores[1:] > scores[0])
        order: list[int] = before_hold[np.argsort(-scores[1:][before_hold])].tolist()
        return order
