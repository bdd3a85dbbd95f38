"""The intervals under their public name. They live lower down, since reports use them too."""

from pgds_proto.analysis.statistics import mean_interval, ratio_interval

__all__ = ["mean_interval", "ratio_interval"]
