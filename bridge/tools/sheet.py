"""The patch on paper: the sheet that `check` prints."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from bridge.config.layout import describe_layout
from bridge.encode.encoder import Encoder
from bridge.encode.parallel import CLOCK_PIN, ParallelEncoder
from bridge.mapping.run import Run
from bridge.plan import OutputPlan, Plan, advice
from bridge.wire import CHANNELS
from bridge.wire.protocols import PROTOCOLS, universe_list
from profiles import explain_name

if TYPE_CHECKING:
    from bridge.devices.bandwidth import Bandwidth

# A run with more universes than this has only its ends on the sheet. The CSV has every one.
_MOST_LISTED = 64
_AT_EACH_END = 3


def usb_load(plan: Plan) -> "Bandwidth | None":
    """Of the adapters that are plugged in. A config with no FTDI output leaves USB alone."""
    ports = [strips[0] for strips in plan.ports.values() if strips[0].device.kind == "ftdi"]
    if not ports:
        return None
    from bridge.devices.adapters import Adapters
    from bridge.devices.bandwidth import bandwidth

    return bandwidth(Adapters(), [(port.device, port.encoder.wire_bytes * port.wire_fps) for port in ports])


def patch_sheet(plan: Plan, usb: "Bandwidth | None" = None) -> Iterator[str]:
    for strips in plan.ports.values():
        first = strips[0]
        speed = usb.speeds.get(first.device) if usb else None
        link = [f"  USB      {speed} speed"] if speed else []
        if isinstance(first.encoder, ParallelEncoder):
            yield from _port_sheet(strips, first.encoder, link)
        else:
            yield from _output_sheet(first, [_wire(first, first.encoder), *link], list(advice.warnings(first)))
    yield from (f"Warning: {warning}" for warning in (*plan.warnings, *plan.overlaps, *(usb.warnings if usb else ())))
    pixels = sum(output.config.pixels for output in plan.outputs)
    totals = [f"Outputs: {len(plan.outputs)}", f"pixels: {pixels:,}"]
    totals += [f"universes: {count}"] if (count := len(plan.universes) - len(plan.used)) else []
    totals += [universe_list(plan.used, plan.used)] if plan.used else []
    yield f"{plan.path} is valid. {', '.join(totals)}."


def _universe(protocol: str, number: int) -> str:
    dotted = PROTOCOLS[protocol].dotted
    port_address = f" ({dotted(number)})" if dotted else ""
    return f"{PROTOCOLS[protocol].name} {number}{port_address}"


def _port_sheet(strips: Sequence[OutputPlan], encoder: ParallelEncoder, link: list[str]) -> Iterator[str]:
    """What the strips have in common is said once, above them."""
    first = strips[0]
    rate = f"{encoder.clock.hz / 1e6:.4g} million samples a second"
    if not encoder.pulses:
        rate = f"{encoder.bit_hz / 1e6:.4g} MHz, clock on pin {CLOCK_PIN}"
    yield f"Port {first.config.device}: {len(strips)} strip{'s' * (len(strips) > 1)}"
    yield f"  Wire     {rate}, {first.wire_fps:.1f} fps at most"
    yield from link
    yield from (f"  Warning  {warning}" for warning in advice.port_warnings(strips))
    pins: dict[str, list[int | None]] = {}
    for strip in strips:
        for warning in advice.warnings(strip):
            pins.setdefault(warning, []).append(strip.config.pin)
    for text, on in pins.items():
        if len(on) > 1:
            which = "Every strip" if len(on) == len(strips) else f"Pins {', '.join(map(str, on))}"
            yield f"  Warning  {which}: {text}"
    yield ""
    for strip in strips:
        pulses = encoder.pulses.get(strip.config.pin or 0)
        notes = [f"pulses {pulses.describe()}"] if pulses else []
        notes += [f"held to {strip.ceiling_fps:g} fps"] if strip.ceiling_fps < strip.wire_fps else []
        wire = [f"  Wire     {', '.join(notes)}"] if notes else []
        yield from _output_sheet(strip, wire, [text for text, on in pins.items() if on == [strip.config.pin]])


def _output_sheet(output: OutputPlan, wire: list[str], warnings: list[str]) -> Iterator[str]:
    config, profile, look = output.config, output.profile, output.painter.look
    pin = "" if config.pin is None else f", pin {config.pin}"
    yield f"{output.name}: {config.pixels} x {profile.name} on {config.device}{pin}"
    if meaning := explain_name(config.chip, profile):
        yield f"  Chip     {meaning}"
    yield from wire
    settings = f", brightness {look.brightness}" if profile.has_brightness else ""
    settings += f", gain {'/'.join(map(str, look.gain))} (ceiling {look.max_gain})" if profile.gain else ""
    settings += f", limited to {look.max_current_ma / 1000:.2f} A" if look.max_current_ma else ""
    worst_ma, idle_ma = output.painter.worst_ma, output.painter.idle_ma
    yield f"  Current  {worst_ma / 1000:.2f} A at worst, {idle_ma / 1000:.2f} A dark{settings}"
    for run in output.patch.runs:
        yield from _run_sheet(run)
    before = {"dimmer": "full", "brightness": look.brightness, "gain": "/".join(map(str, look.gain))}
    for role, at in output.patch.control_offsets.items():
        where, what = f"{_universe(config.protocol, at // CHANNELS)}, channel {at % CHANNELS + 1}", "that universe"
        if (protocol := PROTOCOLS[config.protocol]).by_offset:
            where, what = f"{protocol.name} {at}", universe_list([(config.protocol, at // CHANNELS)])
        yield f"  Control  {where}: {role} ({before[role]} until {what} arrives)"
    yield from (f"  Warning  {warning}" for warning in warnings)
    yield ""


def _wire(output: OutputPlan, encoder: Encoder) -> str:
    pulses = f", pulses {encoder.pulses.describe()}" if encoder.pulses else ""
    cap = f", held to {output.config.max_fps:g}" if output.ceiling_fps < output.wire_fps else ""
    return f"  Wire     {encoder.clock.hz / 1e6:.4g} MHz{pulses}, {output.wire_fps:.1f} fps at most{cap}"


def _run_sheet(run: Run) -> Iterator[str]:
    notes = [f"{run.console_pixels} pixels of {len(run.layout)} channels ({describe_layout(run.layout)})"]
    notes += [f"wire order {run.order}"] + ["reversed"] * run.reverse
    for count, text in (
        (run.group > 1 and run.group, "groups of {}"),
        (run.zigzag, "rows of {}"),
        (run.null_pixels, "{} null"),
    ):
        notes += [text.format(count)] if count else []
    yield f"  LEDs {run.first_led + 1}-{run.first_led + run.pixels}: {', '.join(notes)}"
    if (protocol := PROTOCOLS[run.protocol]).by_offset:
        where = f"{protocol.name} {run.offsets[0]}-{run.offsets[-1]}"
        yield f"    {where:<22} {run.channel_count} channels, from start channel {run.offsets[0] + 1} in xLights"
        return
    universes = run.universes
    if len(universes) <= _MOST_LISTED:
        yield from _span_lines(run, universes)
        return
    yield from _span_lines(run, universes[:_AT_EACH_END])
    yield f"    ... {len(universes) - 2 * _AT_EACH_END:,} more universes, which `pixelbridge export csv` lists"
    yield from _span_lines(run, universes[-_AT_EACH_END:])


def _span_lines(run: Run, universes: range) -> Iterator[str]:
    for span in run.spans(universes):
        channels, pixels = (
            f"{span.first_channel}-{span.last_channel}",
            f"{span.first_pixel}-{span.last_pixel}",
        )
        split = f" (pixel {span.first_pixel} is split)" if span.skipped else ""
        yield f"    {_universe(run.protocol, span.universe):<22} channels {channels:<8} pixels {pixels}{split}"
