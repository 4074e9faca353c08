"""What a verdict rests on: the level, the test of a pair, and the margin of practical equality."""

import math
from dataclasses import dataclass

from rosterlab.contract.errors import InputError, suggest

ALPHA, MARGIN = 0.05, "1%"
WILCOXON, NEMENYI = "wilcoxon", "nemenyi"
_LEAST_ALPHA = 1e-12


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """The rules of a verdict. `margin` is a number in the results' units, or text such as "2%"."""

    alpha: float = ALPHA
    post_hoc: str = WILCOXON
    margin: float | str = MARGIN

    def __post_init__(self) -> None:
        if not _LEAST_ALPHA <= self.alpha <= 0.5:
            raise InputError(
                f"alpha is {self.alpha:g}, but must be from {_LEAST_ALPHA:g} to 0.5. "
                "For a level of 5%, give 0.05."
            )
        if self.post_hoc not in (WILCOXON, NEMENYI):
            hint = suggest(self.post_hoc, (WILCOXON, NEMENYI))
            raise InputError(f'There is no post-hoc test "{self.post_hoc}". {hint}')
        if not 0 <= self.margin_size < math.inf:
            raise InputError(
                f'margin is "{self.margin}", but must be a percentage such as 1%, or a number '
                "in the results' units, and not negative."
            )

    @property
    def margin_is_relative(self) -> bool:
        return str(self.margin).strip().endswith("%")

    @property
    def margin_size(self) -> float:
        try:
            return float(str(self.margin).strip().removesuffix("%"))
        except ValueError:
            return math.nan

    @property
    def margin_text(self) -> str:
        unit = "%" if self.margin_is_relative else ""
        return f"{self.margin_size:g}{unit}"

    @property
    def level(self) -> str:
        return f"{100 * self.alpha:g}%"

    @property
    def confidence(self) -> str:
        return f"{100 - 100 * self.alpha:.12g}%"

    def test_name(self, pairs: int) -> str:
        """Name the test of a pair, in the form that stands before "p = ..."."""
        if self.post_hoc == NEMENYI:
            return "Nemenyi,"
        return "Wilcoxon, Holm-corrected" if pairs > 1 else "Wilcoxon,"

    def p_text(self, p: float) -> str:
        """Write a p-value, with more digits if rounding would hide its side of the level."""
        close = abs(p - self.alpha) < 0.02 * self.alpha
        return "p < 1e-300" if p < 1e-300 else f"p = {p:.{4 if close else 2}g}"


USUAL = Criteria()
