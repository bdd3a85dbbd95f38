"""Turns a scenario's topology into the mean SNR and delivery between every pair of nodes."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby, islice

import numpy as np

from pgds_proto.radio.band import from_db
from pgds_proto.radio.mesh import Links, Matrix, Mesh
from pgds_proto.randomness import array_stream
from pgds_proto.scenario.layouts import lay_out
from pgds_proto.scenario.mobility import movement, off_air
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.topologies import LINK_SNR_DB, LinkList

_ROWS_AT_ONCE = 64


def build_mesh(scenario: Scenario) -> Mesh:
    topology = scenario.topology
    if isinstance(topology, LinkList):
        noise_dbm = scenario.radio.noise_dbm
        _, links = next(_listed(topology, noise_dbm))
        replay = partial(_listed_later, topology, noise_dbm) if topology.changes else None
        placed = {place.name: (place.x_m, place.y_m) for place in topology.positions}
        drawn_m = np.array([placed[name] for name in topology.names]) if placed else None
        return Mesh(topology.names, links, fades=False, positions_m=drawn_m, changes=replay)
    start_m = lay_out(topology, scenario.radio, scenario.seed)
    _, positions_m = next(movement(scenario, start_m))
    return Mesh(
        topology.names,
        _placed(scenario, 0, positions_m, 1 - np.eye(len(start_m))),
        fades=True,
        positions_m=positions_m[:, :2],
        changes=partial(_moved, scenario, start_m) if scenario.mobility else None,
    )


def _placed(scenario: Scenario, slot: int, positions_m: Matrix, delivery: Matrix) -> Links:
    snr = _mean_snr(scenario, positions_m)
    absent = off_air(scenario, slot)
    snr[absent, :] = snr[:, absent] = 0
    return Links(snr, delivery)


def _mean_snr(scenario: Scenario, positions_m: Matrix) -> Matrix:
    """A pair's shadowing and its draw for line of sight are the same in every call."""
    radio, model = scenario.radio, scenario.radio.propagation
    sight_rng = array_stream(scenario.seed, "line of sight")
    shadow_rng = array_stream(scenario.seed, "shadowing")
    nodes = len(positions_m)
    snr = np.zeros((nodes, nodes))
    # A few rows of the lower triangle at a time: half the work, and temporaries stay in cache.
    for first in range(0, nodes, _ROWS_AT_ONCE):
        end = min(first + _ROWS_AT_ONCE, nodes)
        squares = [(axis[first:end, None] - axis[:end]) ** 2 for axis in positions_m.T]
        distance_m = np.sqrt(squares[0] + squares[1] + squares[2])
        clear = np.full(distance_m.shape, radio.line_of_sight == "los")
        if radio.line_of_sight == "probabilistic":
            clear = sight_rng.random(distance_m.shape) < model.line_of_sight_chance(distance_m)
        loss_db = model.loss_db(distance_m, clear)
        if radio.shadowing_db is not None:
            loss_db += radio.shadowing_db * shadow_rng.standard_normal(loss_db.shape)
        elif radio.shadowing:
            loss_db += model.shadowing_sigma_db(clear) * shadow_rng.standard_normal(loss_db.shape)
        rows = np.tril(10 ** ((radio.power_dbm - radio.noise_dbm - loss_db) / 10), first - 1)
        snr[first:end, :end] = rows
        snr[:end, first:end] += rows.T
    return snr


def _moved(scenario: Scenario, start_m: Matrix) -> Iterator[tuple[int, Links]]:
    delivery = 1 - np.eye(len(start_m))
    for slot, positions_m in islice(movement(scenario, start_m), 1, None):
        yield slot, _placed(scenario, slot, positions_m, delivery)


def _listed(topology: LinkList, noise_dbm: float) -> Iterator[tuple[int, Links]]:
    """The links in slot 0, then after each change."""

    def level_db(snr_db: float | None, rssi_dbm: float | None, default_db: float) -> float:
        if rssi_dbm is not None:
            return rssi_dbm - noise_dbm
        return default_db if snr_db is None else snr_db

    address = {name: index for index, name in enumerate(topology.names)}
    snr = np.zeros((len(address), len(address)))
    delivery = np.zeros(snr.shape)
    for link in topology.links:
        a, b = address[link.a], address[link.b]
        forward_db = level_db(link.snr_db, link.rssi_dbm, LINK_SNR_DB)
        snr[a, b], delivery[a, b] = from_db(forward_db), link.delivery
        if not link.one_way:
            snr[b, a] = from_db(level_db(link.reverse_snr_db, link.reverse_rssi_dbm, forward_db))
            back = link.reverse_delivery
            delivery[b, a] = link.delivery if back is None else back
    since = 0
    ordered = sorted(topology.changes, key=lambda change: change[0])
    for slot, changes in groupby(ordered, key=lambda change: change[0]):
        if slot > since:
            yield since, Links(snr.copy(), delivery.copy())
            since = slot
        for _, sender, receiver, chance, snr_db in changes:
            if sender != receiver:
                pair = address[sender], address[receiver]
                snr[pair], delivery[pair] = from_db(snr_db), chance
    yield since, Links(snr, delivery)


def _listed_later(topology: LinkList, noise_dbm: float) -> Iterator[tuple[int, Links]]:
    return islice(_listed(topology, noise_dbm), 1, None)
