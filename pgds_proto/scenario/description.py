"""What `pgds topology` says of a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pgds_proto.errors import InputError
from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.scenario.coverage import movers
from pgds_proto.scenario.hops import components
from pgds_proto.scenario.meshes import build_mesh
from pgds_proto.scenario.overrides import Document, assign, key_path, plain
from pgds_proto.scenario.reach import file_notes, usable_links
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.sections import import_topology
from pgds_proto.scenario.validation import Refusal
from pgds_proto.scenario.weak_links import weak_cut_warnings


def describe_topology(
    path: str | Path, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Where the file gives positions, a link is a pair within each other's field in `wideband`.

    `overrides` has the keys of `[topology]`, with or without `topology.` before them.
    """
    table: Document = {}
    try:
        for key, value in (overrides or {}).items():
            keys = key_path(key)
            assign(table, keys[keys[0] == "topology" and len(keys) > 1 :], plain(value), "topology")
        imported = import_topology(table | {"file": str(path)}, Scenario())
    except Refusal as refusal:
        raise InputError(f"{path} with --set: {refusal}") from None
    scenario = Scenario(topology=imported.topology, mobility=imported.mobility)
    mesh = build_mesh(scenario)
    heard = mesh.links.mean_snr >= FIELD_SNR if mesh.fades else mesh.links.delivery > 0
    usable = usable_links(scenario, mesh)
    rests_s = movers(imported.mobility) if imported.mobility else {}
    return {
        "format": imported.format,
        "nodes": len(mesh.names),
        "links": int(np.count_nonzero(heard | heard.T)) // 2,
        "one_way_links": int(np.count_nonzero(heard & ~heard.T)),
        "components": [len(members) for members in components(heard)],
        "usable_component": len(components(usable)[0]),
        "moving_nodes": len(rests_s),
        "movement_s": max(rests_s.values(), default=0.0),
        "names": list(mesh.names),
        "warnings": [*file_notes(scenario), *weak_cut_warnings(mesh, usable)],
    }
