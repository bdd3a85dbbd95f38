"""The dual variables: λ for the blocks of the node's interference field, and μ for its power."""

from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import FULL_POWER

TARGET_USE = 0.8
"""Requests rarely tile the band, so it is in effect full before every block is taken."""
CROWDED_USE = 0.15
"""Of the band. Where others take this much, the price floor and the discount hold in full."""
QUIET_SHARE = 0.05
"""Of those two, on an idle band. It still ranks actions that are otherwise alike."""
MAX_FLOOR_A_HOP = 0.55
"""As a share of a packet's worth. Where each hop needs much of the band, more would stop it."""
MAX_BAND_PRICE = 8.0
MAX_POWER_PRICE = 0.05
"""The two bounds are in packet weights. Prices that wind up in overload take long to unwind."""
POWER_STEP = 0.001
"""Per turn, in packet weights, for asking twice the power that there is."""
IDLE_HALF_LIFE_SLOTS = 200
"""Of the prices of a node that has stopped sending."""
MEAN_STEP = 0.05
"""Per turn. The typical weight and the use of the band are means over about twenty."""


class Prices:
    """Prices are for the whole band and the whole power budget, in units of packet weight."""

    def __init__(self, settings: PgdsSettings, blocks: int) -> None:
        self._settings = settings
        self._blocks = blocks
        self._weight = 0.0
        self._own_demand = self._own_use = 0.0
        self._steps = 0
        self.band = 0.0
        self.power = 0.0
        self.field_use = 0.0
        """The running mean of the share of the band that others in the field take."""

    @property
    def crowding(self) -> float:
        """From QUIET_SHARE on an idle band, to 1."""
        return min(max(self.field_use / CROWDED_USE, QUIET_SHARE), 1.0)

    @property
    def discount(self) -> float:
        """For a slot of waiting. Haste saves packets from crowds, and costs them safe detours."""
        return 1 - (1 - self._settings.discount) * self.crowding

    def floor(self, least_band_share: float) -> float:
        """The least that the whole band costs, as a share of what a packet is worth.

        Without it, packets take all that they find, and crowd each other out long before the band
        is full on average. It eases off on a quiet band, and where every hop needs much of it.
        """
        return min(self._settings.price_floor * self.crowding, MAX_FLOOR_A_HOP / least_band_share)

    def on_own_slot(self, wanted_blocks: int, used_blocks: int, power: int, weight: float) -> None:
        """The node has had its turn with packets of about this weight."""
        self._weight += (weight - self._weight) * (MEAN_STEP if self._weight else 1.0)
        self._own_demand, self._own_use = wanted_blocks / self._blocks, used_blocks / self._blocks
        excess = min(power / FULL_POWER, 2.0) - 1
        self.power = self._step(self.power, POWER_STEP, excess, MAX_POWER_PRICE)

    def on_field_use(self, blocks: float) -> None:
        others = blocks / self._blocks
        self.field_use += MEAN_STEP * (others - self.field_use)
        if self._settings.prices == "printed":
            excess = min(others + self._own_use, 1.0) - 1
        else:
            excess = others + self._own_demand - TARGET_USE
        self.band = self._step(self.band, self._settings.price_step, excess, MAX_BAND_PRICE)
        self._own_demand = self._own_use = 0.0
        self._steps += 1

    def relax(self, elapsed_slots: int) -> None:
        """A node that has had nothing to send has watched nothing, so its prices lapse."""
        fading = 0.5 ** (max(elapsed_slots - 2 * self._steps, 0) / IDLE_HALF_LIFE_SLOTS)
        self.band, self.power, self._steps = self.band * fading, self.power * fading, 0

    def _step(self, price: float, step: float, excess: float, highest: float) -> float:
        if self._settings.prices == "off":
            return 0.0
        sign = -1 if self._settings.prices == "printed" else 1
        return min(max(price + sign * step * self._weight * excess, 0.0), highest * self._weight)
