"""The scenario's `[pgds]` and `[csma]` tables."""

from pgds_proto.settings import Settings

BUILT_IN_SCHEDULERS = ("pgds", "edf", "backpressure", "csma", "adaptive-csma")


class PgdsSettings(Settings):
    shaping: bool = True


class CsmaSettings(Settings):
    minislots: int = 16
