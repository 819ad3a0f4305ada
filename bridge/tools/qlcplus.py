"""The patch as QLC+ 4 fixture definitions, and a workspace that is addressed to this node."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge.config.layout import COLOURS, describe_layout
from bridge.errors import UsageError
from bridge.mapping.run import Run, Span
from bridge.plan import OutputPlan, Plan
from bridge.wire import CHANNELS, UniverseId, artnet
from bridge.wire.protocols import PROTOCOLS

WORKSPACE = "pixelbridge.qxw"
_MAKER = "pixelbridge"
_MODE = "Pixels"
_CHECK_LEVEL = 64
_MAX_NOTES = 20
_PLUGINS = {"sacn": "E1.31", "artnet": "ArtNet"}


class Export(NamedTuple):
    files: dict[str, str]
    notes: list[str]


def export_qlcplus(plan: Plan, host: str, console: str | None) -> Export:
    """`console` is the address of the interface that QLC+ sends from. With none, it takes its first."""
    if not any(universe.protocol in _PLUGINS for universe in plan.universes):
        name = PROTOCOLS[plan.universes[0].protocol].name
        raise UsageError(f"QLC+ cannot send {name}, which every output uses; patch them to sACN or Art-Net instead")
    workspace = _Workspace(plan, host, console)
    for output in plan.outputs:
        workspace.add(output)
    return workspace.finish()


def _add(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = None if text is None else str(text)
    return child


def _add_all(parent: Element, **texts: object) -> None:
    for tag, text in texts.items():
        _add(parent, tag, text)


def _root(tag: str) -> Element:
    root = Element(tag, xmlns=f"http://www.qlcplus.org/{tag}")
    _add_all(_add(root, "Creator"), Name="Q Light Controller Plus", Version="4.12.6", Author=_MAKER)
    return root


def _text(root: Element) -> str:
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE {root.tag}>\n{tostring(root, "unicode")}\n'


def _definition(model: str, layout: tuple[str, ...], skipped: int, count: int) -> str:
    root = _root("FixtureDefinition")
    _add_all(root, Manufacturer=_MAKER, Model=model, Type="LED Bar (Pixels)")
    mode = Element("Mode", Name=_MODE)
    heads: dict[int, list[int]] = {}
    for channel in range(count):
        pixel, place = divmod(skipped + channel, len(layout))
        role = layout[place]
        name = f"{role.replace('_', ' ').title()} {pixel + 1}" + (f".{place + 1}" if role == "skip" else "")
        if role.removesuffix("_fine") in (*COLOURS, "dimmer"):
            _add(root, "Channel", Name=name, Preset="Intensity" + role.title().replace("_", ""))
        else:
            # Not intensity: a grand master must not move these. A new scene finds them at the top.
            element = _add(root, "Channel", Name=name, Default=0 if role == "skip" else 255)
            _add(element, "Group", "Nothing" if role == "skip" else "Maintenance", Byte=0)
            _add(element, "Capability", role, Min=0, Max=255)
        _add(mode, "Channel", name, Number=channel)
        heads.setdefault(pixel, []).append(channel)
    for channels in heads.values():
        head = _add(mode, "Head")
        for channel in channels:
            _add(head, "Channel", channel)
    root.append(mode)
    return _text(root)


class _Workspace:
    def __init__(self, plan: Plan, host: str, console: str | None) -> None:
        self._root = _root("Workspace")
        self._engine = _add(self._root, "Engine")
        self._export = Export({}, [])
        sendable = (universe for universe in plan.universes if universe.protocol in _PLUGINS)
        self._universes = {universe: index for index, universe in enumerate(sendable)}
        self._unsendable: dict[str, list[str]] = {}  # by protocol, the names of what is left out
        self._fixtures: dict[tuple[UniverseId, int, int, str], int] = {}
        self._used: dict[UniverseId, set[int]] = {}
        self._groups: list[Element] = []
        self._scene = Element("Function", ID="0", Type="Scene", Name="Check: red, green, blue")
        _add(self._scene, "Speed", FadeIn=0, FadeOut=0, Duration=0)
        patch = _add(self._engine, "InputOutputMap")
        line = {"Line": 0, "UID": console} if console else {"Line": 0}
        for (protocol, number), index in self._universes.items():
            plugin = _PLUGINS[protocol]
            universe = _add(patch, "Universe", Name=f"{plugin} {number}", ID=index)
            output = _add(universe, "Output", Plugin=plugin, **line)
            if protocol == "sacn":
                _add(
                    output,
                    "PluginParameters",
                    multicast=0,
                    ucastIP=host,
                    ucastPort=plan.config.sacn.port,
                    universe=number,
                )
            else:
                _add(output, "PluginParameters", outputIP=host, outputUni=number)
        if plan.numbers("artnet") and plan.config.artnet.port != artnet.PORT:
            self._export.notes.append(f"QLC+ sends Art-Net only to port {artnet.PORT}; set that under [artnet].")

    def add(self, output: OutputPlan) -> None:
        for number, run in enumerate(output.patch.runs, 1):
            name = output.name + (f" segment {number}" if len(output.patch.runs) > 1 else "")
            if self._can_send(run.protocol, name):
                self._add_run(name, run)
        for role, at in output.patch.control_offsets.items():
            universe, channel = UniverseId(output.config.protocol, at // CHANNELS), at % CHANNELS + 1
            if self._can_send(universe.protocol, name := f"{output.name} {role}"):
                self._fixture(name, universe, (role,), Span(0, channel, channel, 1, 1, 1, 1, 0))

    def finish(self) -> Export:
        self._engine.extend([*self._groups, self._scene])
        self._export.files[WORKSPACE] = _text(self._root)
        notes = self._export.notes
        if len(notes) > _MAX_NOTES:
            notes[_MAX_NOTES:] = [f"{len(notes) - _MAX_NOTES:,} more have no fixture, for the same reason."]
        for protocol, names in self._unsendable.items():
            notes.append(f"QLC+ cannot send {PROTOCOLS[protocol].name}, so these have no fixture: {', '.join(names)}.")
        return self._export

    def _can_send(self, protocol: str, name: str) -> bool:
        if protocol not in _PLUGINS:
            self._unsendable.setdefault(protocol, []).append(f'"{name}"')
        return protocol in _PLUGINS

    def _add_run(self, name: str, run: Run) -> None:
        """A fixture for each universe, and a group that makes them one bar or matrix for RGB effects."""
        columns = max(run.zigzag // run.group, 1) if run.zigzag else run.console_pixels
        group = Element("FixtureGroup", ID=str(len(self._groups)))
        _add(group, "Name", name)
        _add(group, "Size", X=columns, Y=-(-run.console_pixels // columns))
        for span in run.spans():
            label = f"{name} {span.first_pixel}-{span.last_pixel}"
            fixture = self._fixture(label, UniverseId(run.protocol, span.universe), run.layout, span)
            if fixture is None:
                continue
            # A pixel that is split between universes has its place already.
            for head in range(bool(span.skipped), span.last_pixel - span.first_pixel + 1):
                row, column = divmod(span.first_pixel - 1 + head, columns)
                _add(group, "Head", head, X=column, Y=row, Fixture=fixture)
        self._groups.append(group)

    def _fixture(self, name: str, universe: UniverseId, layout: tuple[str, ...], span: Span) -> int | None:
        count = span.last_channel - span.first_channel + 1
        model = f"{describe_layout(layout).replace(' ', '.')}-{count}ch" + (
            f"-from{span.skipped + 1}" * bool(span.skipped)
        )
        key = (universe, span.first_channel, count, model)
        if key in self._fixtures:
            return self._fixtures[key]  # a mirror
        channels = set(range(span.first_channel, span.last_channel + 1))
        if channels & self._used.setdefault(universe, set()):
            self._export.notes.append(f'"{name}" has no fixture: it shares channels with another, which QLC+ forbids.')
            return None
        self._used[universe] |= channels
        fixture = self._fixtures[key] = len(self._fixtures)
        if f"{_MAKER}-{model}.qxf" not in self._export.files:
            self._export.files[f"{_MAKER}-{model}.qxf"] = _definition(model, layout, span.skipped, count)
        _add_all(
            _add(self._engine, "Fixture"),
            Manufacturer=_MAKER,
            Model=model,
            Mode=_MODE,
            ID=fixture,
            Name=name,
            Universe=self._universes[universe],
            Address=span.first_channel - 1,
            Channels=count,
        )
        levels = []
        for channel in range(count):
            pixel, place = divmod(span.skipped + channel, len(layout))
            lit = layout[place] == COLOURS[(span.first_pixel - 1 + pixel) % 3]
            full = layout[place].startswith(("dimmer", "brightness", "gain"))
            levels += [channel, _CHECK_LEVEL if lit else 255 * full]
        _add(self._scene, "FixtureVal", ",".join(map(str, levels)), ID=fixture)
        return fixture
