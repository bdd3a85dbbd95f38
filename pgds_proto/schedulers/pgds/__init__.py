"""PGDS: a softmax policy for each (flow, node, slots left), moved by the natural gradient."""
