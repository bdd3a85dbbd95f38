"""Picks the frames that show a cause, for the Wireshark filter that comes with it."""

from pgds_proto.analysis.explain.attribution import Reason
from pgds_proto.analysis.explain.frames import FrameCounts, Frames
from pgds_proto.analysis.explain.history import LOST_ACK

WHILE_OTHERS_SENT = ("carrier_busy", "no_fit", "no_turn")
"""Waits for which other nodes' frames are the evidence."""


def most_lost(counts: FrameCounts, sent: Frames) -> Frames:
    """Those that met the commonest loss, after warm-up if any did. With no loss, all."""
    for frames in (counts.measured(sent), sent):
        for fate, _ in counts.losses(frames).most_common(1):
            return frames._replace(fate=fate)
    return sent


def failed_frames(counts: FrameCounts, reason: Reason, others: list[int]) -> Frames:
    kind, node, peer = reason
    if kind != LOST_ACK:
        fate = "collision" if kind == "hidden_terminal" else kind
        return counts.measured(Frames("data", node, peer, fate, 0, tuple(others)))
    acks = most_lost(counts, Frames("ack", peer, node))
    return acks if acks.fate else Frames("data", node, peer)


def frames_during_wait(reason: Reason, others: list[int]) -> Frames:
    kind, node, peer = reason
    if kind == "next_hop_busy" and peer is not None:
        return Frames("data", peer)
    if kind in ("looped", "segments"):
        return Frames("data", node, peer)
    if kind == "vetoed":
        return Frames("announce", peer)
    if kind == "receiving":
        return Frames("data", receiver=node)
    if kind == "jammed":
        return Frames(fate="jammed")
    if kind in WHILE_OTHERS_SENT and others:
        return Frames("data", others[0])
    return Frames("beacon" if kind in ("no_route", "closed_slot") else "data", node)
