"""What `pgds topology` says of a file."""

from pathlib import Path
from typing import Any

import numpy as np

from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.scenario.files.recognition import read_topology
from pgds_proto.scenario.hops import components
from pgds_proto.scenario.meshes import build_mesh
from pgds_proto.scenario.reach import usable_links
from pgds_proto.scenario.schema import Scenario


def describe_topology(path: str | Path) -> dict[str, Any]:
    """Where the file gives positions, a link is a pair within each other's field in `wideband`."""
    imported = read_topology(Path(path))
    scenario = Scenario(topology=imported.topology)
    mesh = build_mesh(scenario)
    heard = mesh.links.mean_snr >= FIELD_SNR if mesh.fades else mesh.links.delivery > 0
    return {
        "format": imported.format,
        "nodes": len(mesh.names),
        "links": int(np.count_nonzero(heard | heard.T)) // 2,
        "one_way_links": int(np.count_nonzero(heard & ~heard.T)),
        "components": [len(members) for members in components(heard)],
        "usable_component": len(components(usable_links(scenario, mesh))[0]),
        "names": list(mesh.names),
        "warnings": list(imported.topology.notes),
    }
