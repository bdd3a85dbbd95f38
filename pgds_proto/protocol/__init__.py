"""One node, with no I/O: frames and the time in, frames out."""
