"""The rows for the band, power and half duplex. All are averages over slots."""

from pgds_proto.studies.optimum.links import LinkTable
from pgds_proto.studies.optimum.programme import Indices, Programme


def limit_air(programme: Programme, links: LinkTable, nodes: int) -> Indices:
    """Returns each link's variable for the packets sent on it in a slot."""
    count, frame_packets = len(links), links.mean_frame_packets()
    packets = programme.add_variables(count, at_most=frame_packets)
    band = programme.add_variables(count, at_most=1.0)
    power = programme.add_variables(count, at_most=1.0)
    sending = programme.add_variables(nodes, at_most=1.0)  # The share of slots in which it sends.

    for tangent in links.tangents():
        rows = programme.add_rows(count, at_most=tangent.spare)
        programme.add_terms(rows, packets)
        programme.add_terms(rows, band, -tangent.per_band)
        programme.add_terms(rows, power, -tangent.per_power)

    # A node's frames share one band and one power, in the slots in which it sends.
    for resource in (band, power):
        rows = programme.add_rows(nodes)
        programme.add_terms(rows[links.sender], resource)
        programme.add_terms(rows, sending, -1.0)

    # It receives on one band, in the other slots. Frames may overlap and still be decoded, but
    # they would carry at least as much if they split their blocks by received power.
    rows = programme.add_rows(nodes, at_most=1.0)
    programme.add_terms(rows[links.receiver], band)
    programme.add_terms(rows, sending)

    # Power is of use only while the receiver listens.
    rows = programme.add_rows(count, at_most=1.0)
    programme.add_terms(rows, power)
    programme.add_terms(rows, sending[links.receiver])

    if links.fading is None:
        # A frame holds whole packets, and needs one end to send while the other listens.
        for end, sign, limit in ((links.sender, -1.0, 0.0), (links.receiver, 1.0, 1.0)):
            rows = programme.add_rows(count, at_most=limit)
            programme.add_terms(rows, packets, 1 / frame_packets)
            programme.add_terms(rows, sending[end], sign)
    return packets
