"""networkx graphs, and what all files of graphs share."""

import re
from typing import TYPE_CHECKING, Any

from pgds_proto.scenario.files.builder import Imported, TopologyBuilder, record
from pgds_proto.scenario.files.links import LinkRecord, add_links
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.places import position_keys
from pgds_proto.scenario.files.quality import COST_KEYS, FORWARD, REVERSE
from pgds_proto.scenario.files.read_log import some

if TYPE_CHECKING:
    import networkx

_LIKE_A_MEASURE = re.compile(r"deliver|pdr|prr|qual|loss|error|etx|rssi|snr|sinr|prob|^tq|tq$")


def finish_graph(builder: TopologyBuilder, format_name: str, links: list[LinkRecord]) -> Imported:
    """A graph's edges say who hears whom. Only without any do its positions decide."""
    if not links and any(position_keys(values) for values in builder.nodes.values()):
        return builder.as_positions(format_name)
    keys = {key for *_, values in links for key in builder.renamed(values)}
    if not keys & (FORWARD.keys() | REVERSE.keys()) and not builder.options.metric:
        if vague := sorted(keys.intersection(COST_KEYS)):
            builder.note(
                f"the edges' {vague[0]} is not used; name it delivery, etx or tq if it is one"
            )
        elif likely := sorted(filter(_LIKE_A_MEASURE.search, keys)):
            builder.note(
                f"every link is lossless, since these attributes are not known: {some(likely)}; "
                "topology.rename.OLD=NEW reads one under a known name"
            )
    return builder.as_links(format_name)


def read_networkx(graph: "networkx.Graph[Any]", options: ReadOptions) -> Imported:
    builder = TopologyBuilder("graph", options)

    def name(node: object) -> object:
        return node if isinstance(node, str | int) and not isinstance(node, bool) else str(node)

    for node, attributes in graph.nodes(data=True):
        values = record(attributes)
        if hasattr(values.get("pos"), "__len__") and not isinstance(values["pos"], str):
            values = dict(zip("xyz", values["pos"], strict=False)) | values
        builder.add_node(f"node {node}", name(node), values)
    links = [
        (f"edge {a} - {b}", name(a), name(b), record(attributes))
        for a, b, attributes in graph.edges(data=True)
    ]
    add_links(builder, links, directed=graph.is_directed(), declared=True)
    return finish_graph(builder, "networkx", links)
