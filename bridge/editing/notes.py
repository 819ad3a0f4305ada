"""What is worth a word after a save: only what the save brought about."""

from bridge.plan import Plan, advice
from bridge.text import some_names

_MOST = 8  # of each kind


def save_notes(before: Plan, plan: Plan) -> list[str]:
    known = {output.name: output for output in before.outputs}
    chips = {output.profile.name for output in before.outputs}
    changed = [o for o in plan.outputs if o.name not in known or known[o.name].settings != o.settings]
    renamed = _renamed(before, plan)
    warned: dict[str, list[str]] = {}
    for output in [output for output in changed if output.name not in renamed.values()][:_MOST]:
        told = set(advice.warnings(known[output.name])) if output.name in known else set()
        if output.profile.name in chips:
            told.update(advice.chip_warnings(output.profile))
        for text in advice.warnings(output):
            if text not in told:
                warned.setdefault(text, []).append(output.name)
    notes = [f"{some_names(names)}: {text}" for text, names in warned.items()]
    told = {*before.warnings, *before.overlaps}
    notes += [text for text in (*plan.warnings, *plan.overlaps) if text not in told][:_MOST]
    if renamed:
        old, new = next(iter(renamed.items()))
        more = f", and {len(renamed) - 1} more have changed" if len(renamed) > 1 else ""
        notes.insert(0, f'Outputs with no name are numbered in order, so "{old}" is now "{new}"{more}.')
    if moved := plan.moved_from(before):
        notes.insert(0, f"{some_names(moved)} moved to other channels.")
    return notes


def _renamed(before: Plan, plan: Plan) -> dict[str, str]:
    """Outputs that are as they were, under another number."""
    old, new = ([output for output in each.outputs if output.config.name is None] for each in (before, plan))
    if len(old) == len(new) and all(one.name == other.name for one, other in zip(old, new, strict=True)):
        return {}
    names = {repr(output.config): output.name for output in old}
    pairs = ((names.get(repr(output.config), output.name), output.name) for output in new)
    return {was: name for was, name in pairs if was != name}
