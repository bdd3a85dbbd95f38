"""The exchange's requests and replies, as JSON. `protocol.boundary` defines what they carry."""

from typing import Any

import msgspec
from msgspec import Struct
from pydantic import BaseModel

from pgds_proto.access.aloha import AlohaSettings
from pgds_proto.access.csma import CsmaSettings
from pgds_proto.access.sidelink.settings import SidelinkSettings
from pgds_proto.assembly.stack import Stack
from pgds_proto.assembly.user_code import is_users
from pgds_proto.emulator.external.datagrams import ExchangeError
from pgds_proto.protocol.boundary import Input, OwnFlow, Report, Transmission
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import NEVER
from pgds_proto.radio.band import Band
from pgds_proto.radio.nr.layer import Nr
from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import MAX_NODES

USERS_CLASS = "user"
"""Stands for a user's class. A path from the network must never choose what code runs."""


class Hello(Struct, tag="hello"):
    """Sent until the node's process is there to answer."""


class Plan(Struct):
    """The slot's layout, as version 1 of the exchange words it."""

    band: Band
    payload_bits: int
    access: int
    ideal: bool
    gap_symbols: int
    control_period_slots: int
    claim_turns: int
    claim_symbols: int
    first_data_symbol: int
    ack_symbols: int


class Config(Struct):
    address: int
    seed: int
    plan: Plan
    flows: tuple[OwnFlow, ...]
    protocol: dict[str, Any]
    start_slot: int
    explains: bool
    nodes: int = MAX_NODES


class Start(Struct, tag="start"):
    """The node starts, or restarts, with empty state."""

    config: Config
    rounds: dict[str, tuple[int, int, int]]
    """Follows from the plan, and saves other implementations from working it out."""
    scheduler: str
    pgds: PgdsSettings
    csma: CsmaSettings
    access: str = "auto"
    aloha: AlohaSettings = AlohaSettings()
    parameters: dict[str, Any] = {}
    phy: str = "shannon"
    nr: NrSettings = NrSettings()
    sidelink: SidelinkSettings = SidelinkSettings()


def rounds_of(plan: SlotPlan) -> dict[str, tuple[int, int, int]]:
    spans = [span for span in plan.rounds.values() if plan.ideal or span.symbols]
    return {span.name: (span.first_step, span.turns, span.symbols) for span in spans}


def start_of(config: NodeConfig, stack: Stack) -> Start:
    network, plan, claims = config.network, config.plan, config.plan.rounds.get("claim")
    worded = Plan(
        plan.band,
        plan.payload_bits,
        plan.layout.header_code,
        plan.ideal,
        plan.gap_symbols,
        plan.control_period_slots,
        claims.turns if claims else 0,
        claims.symbols if claims else 0,
        plan.rounds["data"].first_symbol,
        plan.ack_symbols,
    )
    # A released node refuses a key that it does not know, so new ones go only if they matter.
    later = {"extra_frame_bytes", "cost_a_band", "version", "segment_above_bytes"}
    protocol = network.protocol.model_dump(exclude=later)
    protocol |= network.protocol.model_dump(include=later, exclude_defaults=True)
    return Start(
        Config(
            config.address,
            config.seed,
            worded,
            config.flows,
            protocol,
            config.start_slot,
            config.explains,
            network.nodes,
        ),
        rounds_of(plan),
        USERS_CLASS if is_users(stack.scheduler_reference) else stack.scheduler_name,
        network.settings(PgdsSettings),
        network.settings(CsmaSettings),
        USERS_CLASS if is_users(stack.access) else stack.mac_name,
        network.settings(AlohaSettings),
        network.parameters.given,
        "nr" if isinstance(plan.phy, Nr) else "shannon",
        plan.phy.settings if isinstance(plan.phy, Nr) else NrSettings(),
        network.settings(SidelinkSettings),
    )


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
