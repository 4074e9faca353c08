"""How far a result is from a reference, and when two results count as the same."""

from typing import Any

import numpy as np

#: Values that agree to this relative precision differ by rounding alone.
TOLERANCE = 1e-9


def gap(objective: Any, reference: Any) -> Any:
    """Give the per cent above the reference. Above 0, each unit counts as 100 per cent."""
    return 100 * (objective - reference) / _size(reference)


def reaches(objective: Any, target: Any) -> Any:
    return objective <= target + TOLERANCE * _size(target)


def _size(value: Any) -> Any:
    """Give the absolute value, but 1 for 0, so that it can serve as a scale."""
    # Unlike np.where, a sum keeps a number a number and a Series a Series.
    return np.abs(value) + (value == 0)


def snap(values: np.ndarray, scale: np.ndarray | None = None) -> np.ndarray:
    """Make near-ties along the last axis exact. `scale` is the size of what was rounded."""
    order = np.argsort(values, axis=-1, kind="stable")
    ordered = np.take_along_axis(values, order, -1)
    size = np.abs(ordered if scale is None else np.take_along_axis(scale, order, -1))
    with np.errstate(invalid="ignore"):
        tied = np.diff(ordered) <= TOLERANCE * np.minimum(size[..., 1:], size[..., :-1])
    places = np.broadcast_to(np.arange(values.shape[-1]), values.shape).copy()
    places[..., 1:][tied] = 0
    snapped = np.empty_like(values)
    leaders = np.take_along_axis(ordered, np.maximum.accumulate(places, axis=-1), -1)
    np.put_along_axis(snapped, order, leaders, -1)
    return snapped


def differences(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Compute a - b so that rounding neither makes a difference nor splits two equal ones."""
    scale = np.maximum(np.abs(a), np.abs(b))
    raw = np.where(np.abs(a - b) <= TOLERANCE * scale, 0.0, a - b)
    # Only the last few bits of the operands can have split equal differences.
    return np.asarray(np.sign(raw) * snap(np.abs(raw), 1e-4 * scale))
