"""The keys of bridge.toml, each checked alone. docs/config.md explains them to the user."""

import re
from ipaddress import ip_address
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bridge.client import API_PORT, split_address
from bridge.config.device import parse_device
from bridge.config.layout import parse_layout
from bridge.wire import CHANNELS, MAX_OFFSET, artnet, ddp, sacn
from bridge.wire.protocols import PROTOCOLS
from profiles.fields import FORMAT, Folded, Format, Number, Order, Table, Text, Whole, fold
from profiles.hints import universe_hint

MAX_OUTPUTS = 512
MAX_SEGMENTS = 256
MAX_PIXELS = 65_536  # on one output
MAX_TOTAL_PIXELS = 1_500_000
MAX_UNIVERSES = 8192

_SPELLINGS = {spelling: key for key, protocol in PROTOCOLS.items() for spelling in (key, *protocol.other_keys)}


def spell_protocol(value: Any) -> Any:
    return _SPELLINGS.get(re.sub(r"[\s._‐‑–-]", "", value.lower()), value) if isinstance(value, str) else value


def parse_universe(value: Any) -> Any:
    """Art-Net's net:subnet:universe as one number. Anything else passes through."""
    if not isinstance(value, str) or ":" not in value:
        return value
    found = re.fullmatch(r"\s*([0-9]{1,3}):([0-9]{1,2}):([0-9]{1,2})\s*", value)
    if not found or int(found[1]) > 127 or int(found[2]) > 15 or int(found[3]) > 15:
        raise ValueError(f"{value!r} is not net:subnet:universe, which runs from 0:0:0 to 127:15:15")
    return int(found[1]) << 8 | int(found[2]) << 4 | int(found[3])


def _universe(value: Any) -> Any:
    if isinstance(value, float) and value < 1000:
        raise ValueError(f"needs a whole number with no point in it, not {value}; the channel goes in `address`")
    colons = isinstance(value, str) and value.count(":") == 2
    numbers = isinstance(value, list) and all(isinstance(number, int) and number < 10**6 for number in value)
    if (numbers or isinstance(value, str)) and not colons and (hint := universe_hint(str(value).strip())):
        raise ValueError(hint)
    return parse_universe(value)


def _clock(value: Any) -> Any:
    """So slow a clock was meant in a larger unit."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,5}(\.[0-9]{1,2})?\s*", value):
        value = float(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0.1 <= value < 100_000:
        meant = f'; write clock_hz = "{value:g} {"MHz" if value < 100 else "kHz"}"' if value <= 30_000 else ""
        raise ValueError(f"is in Hz, and 100000 at least{meant}")
    return value


def _each_colour(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _choice(value: Any) -> Any:
    return re.sub(r"[ -]", "_", fold(value)) if isinstance(value, str) else value


def _device(text: str) -> str:
    parse_device(text)
    return text


def _interface(text: str) -> str | None:
    if ":" in text and not re.fullmatch(r"[^:]+:\w+", text):
        raise ValueError("needs an interface's name or its IPv4 address")
    if re.fullmatch(r"[\d.]+(/\d+)?", text):
        try:
            return None if ip_address(text).is_unspecified else text
        except ValueError:
            raise ValueError(f'{text!r} is not an IPv4 address such as "10.0.0.20"') from None
    return text


def _token(text: str) -> str:
    if not re.fullmatch(r"[!-~]+", text):
        raise ValueError("use ASCII letters, digits and punctuation, with no spaces")
    return text


Protocol = Annotated[Literal["sacn", "artnet", "ddp"], BeforeValidator(spell_protocol)]
_Universe = Annotated[Whole, BeforeValidator(_universe)]
_Channel = Annotated[Whole, Field(ge=1, le=CHANNELS)]
_Offset = Annotated[Whole, Field(ge=0, le=MAX_OFFSET)]
_Port = Annotated[Whole, Field(ge=0, le=65535)]
_Word = Annotated[Whole, Field(ge=0, le=0xFFFF)]
_Pixels = Annotated[Whole, Field(ge=1, le=MAX_PIXELS)]
_Merge = Annotated[Literal["htp", "ltp"], Folded]
_Name = Annotated[Text, Field(max_length=63)]
_EachColour = BeforeValidator(_each_colour)


class NodeConfig(Table):
    name: _Name = "pixelbridge"
    interface: Annotated[Text, AfterValidator(_interface)] | None = None
    frame_wait_ms: Annotated[Number, Field(ge=1, le=1000)] = 8
    receive_buffer_kib: Annotated[Whole, Field(ge=64, le=262_144)] | None = None


class ProtocolConfig(Table):
    """What every protocol's table has."""

    port: _Port
    sync: bool = True


class SacnConfig(ProtocolConfig):
    port: _Port = sacn.PORT
    merge: _Merge = "htp"
    multicast: bool = True
    sync_universe: Annotated[Whole, Field(ge=1, le=63999)] | None = None
    on_sync_loss: Annotated[Literal["standard", "free_run"], BeforeValidator(_choice)] = "standard"


class ArtnetConfig(ProtocolConfig):
    port: _Port = artnet.PORT
    merge: _Merge = "htp"
    oem: _Word = 0x00FF
    esta: _Word = 0x7FF0


class DdpConfig(ProtocolConfig):
    port: _Port = ddp.PORT
    timeout_s: Annotated[Number, Field(ge=0.5, le=3600)] = ddp.PROTOCOL.timeout_s

    @model_validator(mode="before")
    @classmethod
    def _no_merge(cls, data: Any) -> Any:
        if isinstance(data, dict) and "merge" in map(fold, data):
            raise ValueError("merge: DDP senders are never merged; remove it")
        return data


class ApiConfig(Table):
    listen: Text = f"127.0.0.1:{API_PORT}"
    token: Annotated[Text, AfterValidator(_token)] | None = None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        try:
            host, _ = split_address(self.listen)
            loopback = host == "localhost" or ip_address(host).is_loopback
        except ValueError:
            raise ValueError(f'listen: needs an IP address and a port, as in "127.0.0.1:{API_PORT}"') from None
        if not loopback and self.token is None:
            raise ValueError(
                f'listen: "{self.listen}" would let anyone on the network control the LEDs; '
                'add token = "<a long secret>" under [api], or listen on 127.0.0.1'
            )
        return self


class RunKeys(Table):
    """The keys that place a run of pixels: on an output, or on each of its segments."""

    protocol: Protocol = "sacn"
    universe: _Universe | None = None
    offset: _Offset = 0
    address: _Channel = 1
    channels_per_universe: _Channel | None = None
    layout: Annotated[tuple[str, ...], BeforeValidator(parse_layout)] | None = None
    order: Order | None = None
    reverse: bool = False
    group: _Pixels = 1
    null_pixels: Annotated[Whole, Field(ge=0)] = 0
    zigzag: _Pixels | None = None


class SegmentConfig(RunKeys):
    pixels: _Pixels


class ControlConfig(Table):
    universe: _Universe | None = None
    offset: _Offset | None = None
    dimmer: _Channel | None = None
    brightness: _Channel | None = None
    gain: _Channel | None = None

    @model_validator(mode="after")
    def _has_channel(self) -> Self:
        if not self.channels:
            raise ValueError("give the channel of at least one of dimmer, brightness and gain")
        return self

    @property
    def channels(self) -> dict[str, int]:
        return {role: getattr(self, role) for role in ("dimmer", "brightness", "gain") if getattr(self, role)}


class OutputConfig(RunKeys):
    name: _Name | None = None
    device: Annotated[Text, AfterValidator(_device)]
    pin: Annotated[Whole, Field(ge=0, le=7)] | None = None
    chip: Text
    pixels: _Pixels
    clock_hz: Annotated[Whole, Field(ge=100_000), BeforeValidator(_clock)] | None = None
    tail: Annotated[Literal["zeros", "datasheet"], Folded] = "zeros"
    brightness: Annotated[Whole, Field(ge=0, le=31)] = 31
    gain: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], _EachColour] | None = None
    max_gain: Annotated[Whole, Field(ge=1)] | None = None
    gamma: Annotated[tuple[Annotated[Number, Field(ge=0.1, le=5)], ...], _EachColour] = (1.0,)
    white_balance: Annotated[tuple[Annotated[Number, Field(ge=0, le=1)], ...], _EachColour] = (1.0,)
    extract_white: bool = False
    dither: bool = False
    extra_depth: bool = False
    max_current_ma: Annotated[Number, Field(gt=0)] | None = None
    max_fps: Annotated[Number, Field(ge=1, le=10_000)] | None = None
    on_loss: Annotated[Literal["hold", "blackout", "fade", "play"], Folded] = "hold"
    fade_s: Annotated[Number, Field(gt=0, le=3600)] = 3.0
    recording: Text | None = None
    on_exit: Annotated[Literal["blackout", "hold"], Folded] = "blackout"
    control: ControlConfig | None = None
    segment: Annotated[tuple[SegmentConfig, ...], Field(max_length=MAX_SEGMENTS)] = ()


class Config(Table):
    format: Format = FORMAT
    node: NodeConfig = NodeConfig()
    sacn: SacnConfig = SacnConfig()
    artnet: ArtnetConfig = ArtnetConfig()
    ddp: DdpConfig = DdpConfig()
    api: ApiConfig = ApiConfig()
    output: Annotated[tuple[OutputConfig, ...], Field(max_length=MAX_OUTPUTS)]

    def protocol(self, key: str) -> ProtocolConfig:
        table: ProtocolConfig = getattr(self, key)
        return table

    def timeout_s(self, key: str) -> float:
        """For how long a source of this protocol may be silent."""
        return getattr(self.protocol(key), "timeout_s", PROTOCOLS[key].timeout_s)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        spelt: dict[str, Any] = {}
        for key, value in data.items():
            name = fold(spell_protocol(key))
            if name in spelt:
                raise ValueError(f"the table {name} is spelt in two ways; write it the same each time")
            spelt[name] = value
        outputs = spelt.get("output")
        if isinstance(outputs, dict):
            raise ValueError("[output] needs double brackets: write [[output]]")
        if not outputs and "outputs" not in spelt:
            raise ValueError("there is no [[output]]; add one with device, chip, pixels and universe")
        for output in outputs if isinstance(outputs, list) else ():
            if isinstance(output, dict) and isinstance(output.get("segment"), dict):
                raise ValueError("[output.segment] needs double brackets: write [[output.segment]]")
        return spelt
