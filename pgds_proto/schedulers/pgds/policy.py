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
        self.values = [0.0] * (horizon_slots + 1)
        """By slots left."""
        self.gains: list[float] = [0.0] * horizon_slots
        """What a packet can expect to gain by being let on the air."""
        self._at_stake = np.zeros((horizon_slots, 2))
        """What a packet gives up if it leaves, and the value on which it pays tolls."""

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
        arriving = chances * onward[:, :, None] - np.where(chances > 0, costs, -UNFIT)
        arriving = arriving.reshape(len(self.logits), -1)
        losses = np.array((chances, tolls)).reshape(2, -1)
        np.subtract(arriving, self._at_stake.dot(losses), out=self.advantages[:, 1:])

        # π ← π^(1 − forgetting) · exp(η · advantage). Forgetting lets it follow a changing mesh.
        logits = self.logits
        logits *= 1 - settings.forgetting
        logits += settings.step_size / max(self.values[-1], SMALL_VALUE) * self.advantages
        logits -= np.maximum.reduce(logits, axis=1, keepdims=True)
        weights = np.exp(np.maximum(logits, -50.0))
        sending = weights[:, 1:] / np.add.reduce(weights, axis=1, keepdims=True)

        earned = np.vecdot(sending, arriving).tolist()
        value, values, gains = 0.0, [0.0], []
        at_stake: list[float] = []
        for earns, (leaves, toll) in zip(earned, sending.dot(losses.T).tolist(), strict=True):
            stays = discount * value
            gain = earns - leaves * stays
            value = (stays + admitted * gain) / (1 + admitted * toll)
            value = 0.0 if value < 0 else value
            values.append(value)
            gains.append(gain - toll * value)
            at_stake += (stays, value)
        self.values, self.gains = values, gains
        self._at_stake = np.array(at_stake).reshape(-1, 2)

    def draw(self, row: int, noise: "GumbelNoise") -> list[int]:
        """Columns in the order that repeated draws would give them, up to the first hold."""
        # The order of logits plus Gumbel noise is that of draws without replacement.
        logits = self.logits[row]
        order: list[int] = (noise.take(len(logits)) - logits).argsort().tolist()
        return order[: order.index(0)]


class GumbelNoise:
    """Negated. Drawing much of it at once is far cheaper, and gives the same numbers."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random, self._drawn, self._used = random, np.zeros(0), 0

    def take(self, count: int) -> Array:
        if self._used + count > len(self._drawn):
            more = np.log(self._random.standard_exponential(16 * count))
            self._drawn, self._used = np.concatenate((self._drawn[self._used :], more)), 0
        self._used += count
        return self._drawn[self._used - count : self._used]
