"""Advice as an argument that can be pasted: the fit's formula, with another term or response."""

from __future__ import annotations

from .._inputs.formulas.aliases import as_written, split_at
from .._results.inspection import Inspection

_LONGEST = 60  # letters of a formula that is repeated; a longer one is left to its owner
_POWERS = {-1.0: "1 / {}", 0.0: "log({})", 0.5: "sqrt({})"}


def with_term(view: Inspection, template: str, feature: int) -> str | None:
    """`template` makes the new term from a feature."""
    name, formula = view.features[feature], view.formula
    if name in view.table_columns:
        term = template.format(as_written(name))
    elif formula is not None and name in formula and ":" not in name:
        term = template.format(name)
    else:
        return None
    if formula is not None and len(formula) > _LONGEST:
        return f"{term} in the formula"
    return "formula=" + repr(f"{formula or '~ .'} + {term}")


def with_power(view: Inspection, power: float) -> str:
    """Of y, whether the formula has it or the caller."""
    left, right = _sides(view)
    if not left:
        call = _POWERS.get(power, f"{{}} ** {power:g}").format("y")
        return f"fit(X, {'np.' if call[0] in 'ls' else ''}{call})"
    new = _POWERS.get(power, f"{{}}**{power:g}").format(left)
    return f"{new} in the formula" if len(right) > _LONGEST else f"formula={f'{new} ~{right}'!r}"


def has_transformed_response(view: Inspection) -> bool:
    left, _ = _sides(view)
    return bool(left) and left.strip("`") not in view.table_columns


def _sides(view: Inspection) -> tuple[str, str]:
    """Of the formula. The left one is empty if y was passed to `fit`."""
    *lefts, right = split_at(view.formula or "", "~")
    return "".join(lefts).strip(), right
