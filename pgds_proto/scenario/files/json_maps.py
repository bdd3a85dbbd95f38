"""NetJSON NetworkGraph, Freifunk meshviewer and plain node-link JSON."""

from collections.abc import Iterator
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.cells import heading, is_blank, number
from pgds_proto.scenario.files.documents import parse_json
from pgds_proto.scenario.files.graphs import finish_graph
from pgds_proto.scenario.files.survey import Imported, LinkRecord, Record, Survey, record
from pgds_proto.scenario.files.tables import first_of
from pgds_proto.scenario.hints import shown


def read_json(text: str, label: str) -> Imported:
    top = _graph_object(parse_json(text, label), label)
    survey = Survey(label)
    is_meshviewer = False
    for place, values in _entries(top, "nodes", survey):
        key = first_of(values, ("nodeid", "id", "name"))
        if key is None or values[key] in (None, ""):
            survey.leave_out("node", "with no id")
            continue
        is_meshviewer |= key == "nodeid"
        survey.add_node(place, values[key], values)
    links: list[LinkRecord] = [
        (place, values.get("source"), values.get("target"), values)
        for place, values in _entries(top, "edges" if "edges" in top else "links", survey)
    ]
    format_name = "meshviewer" if is_meshviewer else "node-link JSON"
    if heading(str(top.get("type"))) == "networkgraph" or "metric" in top:
        format_name = "NetJSON"
        _read_costs(links, top.get("metric"), survey)
    elif is_meshviewer and any("type" in values for *_, values in links):
        for *_, values in links:
            values["type"] = "unknown" if is_blank(values.get("type")) else values["type"]
    survey.add_links(links, directed=top.get("directed") is True, declared="nodes" in top)
    if format_name == "node-link JSON":
        return finish_graph(survey, format_name, links)
    return survey.as_links(format_name)


def _graph_object(document: Any, label: str) -> Record:
    top = record(document) if isinstance(document, dict) else {}
    if isinstance(collection := top.get("collection"), list):
        members = (record(member) for member in collection if isinstance(member, dict))
        graphs = [member for member in members if "links" in member]
        if len(graphs) != 1:
            raise InputError(f"{label}: collection: holds {len(graphs)} graphs; save one alone")
        top = graphs[0]
    if first_of(top, ("links", "edges")) is None:
        raise InputError(
            f"{label}: this JSON has no list of links; expected a NetJSON NetworkGraph or a "
            "meshviewer.json"
        )
    return top


def _entries(top: Record, key: str, survey: Survey) -> Iterator[tuple[str, Record]]:
    entries = top.get(key) or []
    if not isinstance(entries, list):
        raise InputError(f"{survey.label}: {key}: must be a list, not {shown(entries)}")
    for index, entry in enumerate(entries):
        if key == "nodes" and isinstance(entry, str | int):
            entry = {"id": entry}
        if not isinstance(entry, dict):
            raise InputError(
                f"{survey.label}: {key}[{index}]: must be an object, not {shown(entry)}"
            )
        yield f"{key}[{index}]", record(entry)


def _read_costs(links: list[LinkRecord], metric: object, survey: Survey) -> None:
    """Files NetJSON's `cost` under the measure that the graph's `metric` names."""
    costs = []
    for place, _, _, values in links:
        # OLSR measures each direction: LQ towards the source, NLQ away from it.
        for towards, away in (("linkquality", "neighborlinkquality"), ("lq", "nlq")):
            if towards in values and away in values:
                values["reversedelivery"], values["delivery"] = values.pop(towards), values[away]
        if not is_blank(values.get("cost")):
            with survey.at(place):
                costs.append((values, number(values["cost"], "cost", 0, float("inf"))))
    name = "" if is_blank(metric) else heading(str(metric))
    if not name and any(cost != 1 for _, cost in costs):
        survey.note("names no metric, so its costs are read as ETX")
    # batadv-vis writes 255 / TQ, which is never below 1 and seldom whole.
    if name == "tq" and all(c >= 1 for _, c in costs) and not all(c.is_integer() for _, c in costs):
        name, costs = "delivery", [(values, 1 / cost) for values, cost in costs]
    measure = "etx" if not name or name.startswith("etx") else name
    if measure in ("etx", "tq", "delivery", "pdr", "lq"):
        for values, cost in costs:
            values.setdefault(measure, cost)
    elif costs:
        survey.note(f"costs in the metric {shown(metric)} say nothing of loss, and are not used")
