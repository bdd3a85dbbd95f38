"""Tables that leave some of their keys out when they are written."""

from typing import Any, ClassVar

from pydantic import SerializerFunctionWrapHandler, model_serializer

from pgds_proto.settings import Settings


class SparseSettings(Settings):
    """Stored sweeps are matched by a scenario's hash, so a key that is not used must not show."""

    written_only_if_used: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        values: dict[str, Any] = serialize(self)
        for key in self.written_only_if_used:
            if not values.get(key):
                values.pop(key, None)
        return values
