"""How far apart nodes are in hops: for drawing flows, or saying why none can be drawn."""

from typing import Any

import numpy as np

from pgds_proto.protocol.laying_out import segment_above_bytes
from pgds_proto.protocol.segments import SMALLEST_SEGMENT_BYTES
from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.mesh import Mesh
from pgds_proto.randomness import stream
from pgds_proto.scenario.files.remedies import with_remedy
from pgds_proto.scenario.hops import Adjacency, components, hops_from
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.validation import Refusal
from pgds_proto.text import counted

DRAWN_FLOWS = 4
DRAWN_RATE = 0.05
DRAWN_HOPS = 3


def usable_links(scenario: Scenario, mesh: Mesh) -> Adjacency:
    """Pairs that hear each other both ways, well enough to carry a payload or a segment."""
    band, bits = scenario.radio.band, scenario.payload_bits
    if bits > 8 * (segment_above_bytes(scenario.network()) or bits):
        bits = 8 * SMALLEST_SEGMENT_BYTES
    least_snr = min(
        scenario.phy.needed_snr(bits, blocks, band.slot_symbols)
        for blocks in range(1, band.blocks + 1)
    )
    works = (mesh.links.mean_snr >= max(FIELD_SNR, least_snr)) & (mesh.links.delivery > 0)
    return works & works.T


def draw_flows(scenario: Scenario, mesh: Mesh) -> list[dict[str, Any]]:
    """In the largest component, 3 hops long or as long as it allows. Refuses if no link works."""
    usable = usable_links(scenario, mesh)
    members = components(usable)[0]
    if len(members) < 2:
        raise Refusal("topology", _why_no_flows(scenario, mesh))
    # A pair counts as far apart only if no one-way link is a short cut between them.
    heard = (mesh.links.mean_snr >= FIELD_SNR) & (mesh.links.delivery > 0)
    heard |= heard.T
    rng = stream(scenario.seed, "drawn flows")
    rng.shuffle(members)
    best = (0, 0)
    choices: list[tuple[int, list[int]]] = []
    # In a huge mesh where all are near all, a sample of sources stands for the rest.
    for source in members[: max(64, (1 << 28) // usable.size)]:
        hops = hops_from(usable, source, DRAWN_HOPS)
        farthest = int(hops[np.isfinite(hops)].max())
        direct = np.where(hops == farthest, hops_from(heard, source, DRAWN_HOPS), 0)
        rank = (farthest, int(direct.max()))
        if rank > best:
            best, choices = rank, []
        if rank == best:
            choices.append((source, np.flatnonzero(direct == rank[1]).tolist()))
        if best == (DRAWN_HOPS, DRAWN_HOPS) and len(choices) == DRAWN_FLOWS:
            break
    pairs: list[tuple[int, int]] = []
    for index in range(DRAWN_FLOWS):
        source, targets = choices[index % len(choices)]
        fresh = [target for target in targets if (source, target) not in pairs]
        pairs.append((source, rng.choice(fresh or targets)))
    return [
        {"source": mesh.names[source], "destination": mesh.names[target], "rate": DRAWN_RATE}
        for source, target in pairs
    ]


def _why_no_flows(scenario: Scenario, mesh: Mesh) -> str:
    cause = "no two nodes have a radio link that works both ways to carry a flow"
    heard = (mesh.links.mean_snr >= FIELD_SNR) & (mesh.links.delivery > 0)
    if (heard & heard.T).any():
        cause += (
            f"; a payload of {counted(scenario.payload_bits, 'bit')} does not fit in a slot on any "
            "link, so lower payload_bytes, or widen the band"
            + ", or set protocol.version = 2 to send it in segments"
            * (scenario.protocol.version == 1)
        )
    elif mesh.changes:
        cause = (
            f"at the start, {cause}, so no flows can be drawn; links may form later, so give flows "
            "of your own, each with a source, a destination and a rate"
        )
    elif one_way := int(np.count_nonzero(heard & ~heard.T)):
        cause += (
            f"; it has {counted(one_way, 'one-way link')}, and topology.two_way=true makes a "
            "file's links hold both ways"
        )
    return "; ".join([cause, *file_notes(scenario)])


def file_notes(scenario: Scenario) -> list[str]:
    """What was skipped or guessed in reading the scenario's files."""
    tables = (scenario.topology, scenario.mobility, *scenario.flows)
    return [with_remedy(note) for table in tables for note in getattr(table, "notes", ())]
