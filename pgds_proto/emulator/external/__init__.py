"""Nodes in other processes, in lock step over UDP on loopback. See docs/external-nodes.md."""
