"""The exchange's requests and replies, as JSON. `protocol.boundary` defines what they carry."""

from typing import Any

import msgspec
from msgspec import Struct
from pydantic import BaseModel

from pgds_proto.emulator.external.datagrams import ExchangeError
from pgds_proto.protocol.boundary import Input, Report, Transmission
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.plan import NEVER
from pgds_proto.schedulers.settings import CsmaSettings, PgdsSettings

USERS_SCHEDULER = "user"
"""Stands for a user's class. A path from the network must never choose what code runs."""


class Hello(Struct, tag="hello"):
    """Sent until the node's process is there to answer."""


class Start(Struct, tag="start"):
    """The node starts, or restarts, with empty state."""

    config: NodeConfig
    rounds: dict[str, tuple[int, int, int]]
    """Follows from the plan, and saves other implementations from working it out."""
    scheduler: str
    pgds: PgdsSettings
    csma: CsmaSettings


class Wake(Struct, tag="wake"):
    tick: int
    inputs: list[Input]


class Stop(Struct, tag="stop"):
    """The run is over. It has no reply."""


class Ready(Struct, tag="ready"):
    """The reply to Hello and to Start."""


class Done(Struct, tag="output", forbid_unknown_fields=True):
    """The reply to Wake."""

    transmissions: list[Transmission] = []
    reports: list[Report] = []
    alarm: int = NEVER
    senses: bool = False


class Failed(Struct, tag="error"):
    """The reply to any request that the node cannot serve. It ends the run."""

    message: str


Request = Hello | Start | Wake | Stop
Reply = Ready | Done | Failed


def _plain(value: object) -> object:
    # Whatever else a note holds becomes text, as in the event log.
    return value.model_dump() if isinstance(value, BaseModel) else str(value)


def _settings(model: type[BaseModel], value: object) -> BaseModel:
    return model.model_validate(value)


encode = msgspec.json.Encoder(enc_hook=_plain).encode
_REQUESTS: msgspec.json.Decoder[Request] = msgspec.json.Decoder(Request, dec_hook=_settings)
_REPLIES: msgspec.json.Decoder[Reply] = msgspec.json.Decoder(Reply)


def _decode(decoder: msgspec.json.Decoder[Any], message: bytes) -> Any:
    try:
        return decoder.decode(message)
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise ExchangeError(f"sent a message that cannot be read: {str(error)[:200]}") from None


def decode_request(message: bytes) -> Request:
    request: Request = _decode(_REQUESTS, message)
    return request


def decode_reply(message: bytes) -> Reply:
    reply: Reply = _decode(_REPLIES, message)
    return reply
