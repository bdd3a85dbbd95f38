"""The most that any scheduler could deliver. docs/optimum.md derives the linear programme."""

from pgds_proto.studies.optimum.bound import FlowOptimum, Optimum, optimum

__all__ = ["FlowOptimum", "Optimum", "optimum"]
