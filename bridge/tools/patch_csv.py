"""The patch as CSV, with a row for each universe of each segment."""

import csv
import io
from collections.abc import Iterator

from bridge.config.layout import describe_layout
from bridge.mapping.run import Span
from bridge.plan import OutputPlan, Plan
from bridge.wire import CHANNELS
from bridge.wire.protocols import PROTOCOLS


def patch_csv(plan: Plan) -> str:
    text = io.StringIO()
    rows = csv.writer(text)
    # Last, and only with pins or offsets, so that a program which reads any other config's CSV meets no new column.
    has_pins = any(output.config.pin is not None for output in plan.outputs)
    columns = ["output", "device", "chip", "segment", "protocol", *Span._fields[:-1], "layout"]
    rows.writerow(columns + ["pin"] * has_pins + ["offset"] * bool(plan.used))
    for output in plan.outputs:
        config = output.config
        head = [_inert(cell) for cell in (output.name, config.device, output.profile.name)]
        pin = [config.pin] * has_pins
        rows.writerows([*head, *cells, *pin, *[offset] * bool(plan.used)] for cells, offset in _csv_rows(output))
    return text.getvalue()


def _csv_rows(output: OutputPlan) -> Iterator[tuple[list[object], int | None]]:
    """From `segment` to `layout`, and the offset. With offsets there is no universe, and channel 1 is offset 0."""
    for number, run in enumerate(output.patch.runs, 1):
        layout = describe_layout(run.layout)
        if PROTOCOLS[run.protocol].by_offset:
            place = ["", run.offsets.start + 1, run.offsets.stop, 1, run.console_pixels]
            yield [number, run.protocol, *place, run.lit.start + 1, run.lit.stop, layout], run.offsets.start
        else:
            yield from (([number, run.protocol, *span[:-1], layout], None) for span in run.spans())
    protocol, by_offset = output.config.protocol, PROTOCOLS[output.config.protocol].by_offset
    for role, at in output.patch.control_offsets.items():
        universe, channel = ("", at) if by_offset else divmod(at, CHANNELS)
        place = [universe, channel + 1, channel + 1, "", "", 1, output.config.pixels]
        yield ["control", protocol, *place, role], at if by_offset else None


def _inert(cell: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if cell[0] in "=+-@" else cell
