"""One strip's frame, by each of the two ways that the node has."""

from bridge.mapping.renderer import render_alike


def painted(plan, levels, intensity=1):
    return plan.renderer.encode(plan.painter.paint(levels, intensity))


def rendered(plan, levels, intensity=1):
    """As the node would: in the arrays, if they cover the strip."""
    if plan.renderer.kind is None:
        return painted(plan, levels, intensity)
    return render_alike((plan.renderer,), [levels], [intensity])[0]
