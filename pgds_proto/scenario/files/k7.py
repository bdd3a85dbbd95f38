"""k7 connectivity traces: delivery ratio and RSSI by directed link, channel and time."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple

from pgds_proto.errors import InputError
from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.builder import Imported, TopologyBuilder
from pgds_proto.scenario.files.cells import cell_name, is_blank, number
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.quality import Quality
from pgds_proto.scenario.files.tables import Table
from pgds_proto.scenario.files.times import moment_s
from pgds_proto.scenario.limits import MAX_LINKS, MAX_NODES, MAX_SLOTS, MAX_TRACE_ENTRIES
from pgds_proto.scenario.topologies import LINK_SNR_DB


@dataclass(frozen=True)
class Replay:
    slots: int
    slot_s: float
    noise_dbm: float
    update_slots: int
    time_scale: float | None
    """Seconds of the trace in each second on the air. None spreads the trace over the run."""


class _Sample(NamedTuple):
    time_s: float
    channel: str
    delivery: float
    rssi_dbm: float | None
    sent: float | None


_Samples = dict[tuple[str, str], list[_Sample]]


def is_k7_header(columns: list[str]) -> bool:
    return {"datetime", "src", "dst", "pdr"} <= set(columns)


def read_k7(
    table: Table, header: dict[str, Any], replay: Replay | None, options: ReadOptions
) -> Imported:
    builder = TopologyBuilder(table.label, options, is_table=True)
    samples = _read_samples(table, builder, timed=replay is not None)
    if options.two_way:
        samples = {pair[::-1]: rows for pair, rows in samples.items()} | samples
    # Nodes that never heard and were never heard have no row, but the header counts them.
    count = header.get("nodecount")
    if isinstance(count, int) and count <= MAX_NODES:
        numbered = dict.fromkeys(map(str, range(count)))
        if builder.nodes.keys() <= numbered.keys():
            for name in numbered.keys() - builder.nodes.keys():
                builder.add_node("line 1", name)
    if replay and samples:
        _replay(samples, replay, builder)
    else:
        for pair in sorted(samples):
            builder.directions.add(pair, _average(samples[pair]))
    return builder.as_links("k7")


def _read_samples(table: Table, builder: TopologyBuilder, timed: bool) -> _Samples:
    samples: _Samples = defaultdict(list)

    # A trace has many rows and few different cells.
    @lru_cache(maxsize=1 << 14)
    def value(cell: str, name: str, low: float, high: float) -> float | None:
        return None if is_blank(cell) else number(cell, name, low, high, table.decimal_mark)

    @lru_cache(maxsize=2 * MAX_NODES)
    def node(cell: str) -> str:
        return node_name(cell_name(cell))

    line, whole = table.header_line, builder.options.ratio_scale or 1.0
    try:
        for line, row in table.rows():
            delivery = value(row["pdr"], "pdr", 0, whole)
            if delivery is None or not row["src"] or not row["dst"]:
                builder.leave_out("row", "with no src, dst or pdr")
                continue
            pair = node(row["src"]), node(row["dst"])
            if pair[0] == pair[1]:
                builder.leave_out("row", "from a node to itself")
                continue
            if pair not in samples:
                for name in pair:
                    if name not in builder.nodes:
                        builder.add_node(f"line {line}", name)
                if len(samples) == 2 * MAX_LINKS:
                    raise ValueError(f"more links than the limit of {MAX_LINKS:,}")
            # With nothing received there was no level to measure, whatever the cell holds.
            rssi_dbm = value(row.get("meanrssi", ""), "mean_rssi", -200, 30) if delivery else None
            count = value(row.get("txcount", ""), "tx_count", 0, 1e12)
            time_s = moment_s(row["datetime"], "datetime") if timed else 0.0
            channel = row.get("channel", "")
            samples[pair].append(_Sample(time_s, channel, delivery / whole, rssi_dbm, count))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{table.label}: line {line}: {error}") from None
    return samples


def _average(samples: list[_Sample]) -> Quality:
    """Delivery is frames received over frames sent. A row with no count has the usual one."""
    usual = fmean([sample.sent for sample in samples if sample.sent] or [1.0])
    delivery = fmean([s.delivery for s in samples], [s.sent or usual for s in samples])
    levels = [sample.rssi_dbm for sample in samples if sample.rssi_dbm is not None]
    return Quality(round(delivery, 6), None, round(fmean(levels), 2) if levels else None)


def _replay(samples: _Samples, replay: Replay, builder: TopologyBuilder) -> None:
    """A link is the mean of each channel's latest row. Before its first row, it is as in that."""
    times = [sample.time_s for rows in samples.values() for sample in rows]
    first_s, span_s = min(times), max(times) - min(times)
    if replay.time_scale is not None:
        slots_per_s = 1 / (replay.slot_s * replay.time_scale)
    else:
        # The last measurement needs its share of the run too.
        moments = len(set(times))
        slots_per_s = replay.slots * (moments - 1) / moments / (span_s or 1)

    def slot_of(sample: _Sample) -> int:
        slot = int(min((sample.time_s - first_s) * slots_per_s + 1e-6, MAX_SLOTS))
        return slot - slot % replay.update_slots

    for pair in sorted(samples):
        latest: dict[str, _Sample] = {}
        held, snr_db = None, LINK_SNR_DB
        usual_dbm = _average(samples[pair]).rssi_dbm
        if usual_dbm is None and pair[::-1] in samples:
            usual_dbm = _average(samples[pair[::-1]]).rssi_dbm
        if usual_dbm is not None:
            snr_db = round(usual_dbm - replay.noise_dbm, 2)
        for slot, rows in groupby(sorted(samples[pair], key=lambda s: s.time_s), key=slot_of):
            for sample in rows:
                # A row with a blank channel speaks for them all.
                if not sample.channel or "" in latest:
                    latest.clear()
                latest[sample.channel] = sample
            now = _average(list(latest.values()))
            if now.rssi_dbm is not None:
                snr_db = round(now.rssi_dbm - replay.noise_dbm, 2)
            snr_db = min(max(snr_db, -100.0), 200.0)
            if held is None:
                builder.directions.add(pair, Quality(now.chance, snr_db))
            elif held != (now.chance, snr_db):
                builder.changes.append((slot, *pair, now.chance, snr_db))
            held = now.chance, snr_db
        if len(builder.changes) > MAX_TRACE_ENTRIES:
            raise InputError(
                f"{builder.label}: replayed, it has more link changes than the limit of "
                f"{MAX_TRACE_ENTRIES:,}; raise topology.update_slots"
            )
    builder.changes.sort()
