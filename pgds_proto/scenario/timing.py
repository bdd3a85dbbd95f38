"""The lengths that follow from others unless they are given: the slot's, and the warm-up's."""

from collections.abc import Iterator

from pgds_proto.scenario.schema import Radio, Scenario
from pgds_proto.text import counted

FULL_WARMUP_SLOTS: int = Scenario.model_fields["warmup"].default
LEAST_WARMUP_DIVISOR = 5
"""Even the shortest run leaves out a fifth, in which nodes find their neighbours."""
MAX_CYCLIC_PREFIX = 0.25
"""As a share of a symbol. The longest in LTE, NR and 802.11."""
ROUNDING = 0.005
"""As a share of a slot's length, which a user may have written with three digits."""
MIN_MEASURED_SLOTS = 20
"""Twice the default deadline. In fewer, most packets are born too late to be followed."""


def default_warmup_slots(slots: int) -> int:
    """It grows beyond a fifth only as far as leaves a full warm-up's length to measure."""
    return min(max(slots // LEAST_WARMUP_DIVISOR, slots - FULL_WARMUP_SLOTS), FULL_WARMUP_SLOTS)


def symbols_ms(radio: Radio) -> float:
    """How long a slot's symbols last. An OFDM symbol takes 1 ÷ the subcarrier spacing."""
    return radio.slot_symbols / radio.subcarrier_spacing_khz


def slot_ms(radio: Radio) -> float:
    """NR's cyclic prefixes make 14 symbols last as long as 15."""
    symbols = radio.slot_symbols * 15 / 14 if radio.phy == "nr" else radio.slot_symbols
    return symbols / radio.subcarrier_spacing_khz


def timing_warnings(scenario: Scenario) -> Iterator[str]:
    radio, needed_ms = scenario.radio, symbols_ms(scenario.radio)
    facts = (
        f"radio.slot_ms: {counted(radio.slot_symbols, 'symbol')} at a subcarrier spacing of "
        f"{radio.subcarrier_spacing_khz:g} kHz take {needed_ms:.4g} ms"
    )
    advice = "leave slot_ms out, and it follows from the spacing and the symbols"
    if radio.slot_ms < needed_ms * (1 - ROUNDING):
        yield (
            f"{facts} and do not fit in a slot of {radio.slot_ms:g} ms, so rates in kbit/s are "
            f"{needed_ms / radio.slot_ms:.3g} times what the band can carry; {advice}"
        )
    elif radio.slot_ms > needed_ms * (1 + MAX_CYCLIC_PREFIX + ROUNDING):
        yield (
            f"{facts}, so {1 - needed_ms / radio.slot_ms:.0%} of each slot of {radio.slot_ms:g} ms "
            f"is idle, which no airtime figure counts; {advice}"
        )
    if (measured_slots := scenario.slots - scenario.warmup) < MIN_MEASURED_SLOTS:
        yield (
            f"slots: the run measures only {counted(measured_slots, 'slot')} after warm-up, "
            "too few for its rates and ratios to mean anything"
        )
