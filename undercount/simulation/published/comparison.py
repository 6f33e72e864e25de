"""A published figure beside ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reason:
    """Why a figure differs from print, and by how much that cause could make it differ."""

    text: str
    within: float


@dataclass(frozen=True)
class Comparison:
    """`printed` is the figure as the paper has it. `reason` matters only if the two differ."""

    quantity: str
    printed: str
    ours: float | None
    reason: Reason | None = None

    @property
    def decimals(self) -> int:
        return len(self.printed.partition(".")[2])

    @property
    def agrees(self) -> bool:
        """Whether ours rounds to the printed figure, give or take 1 in a last decimal place."""
        return self._is_within(0)

    @property
    def explanation(self) -> str | None:
        """The reason for a difference, unless the difference is more than it could cause."""
        return self.reason.text if self.reason and self._is_within(self.reason.within) else None

    def _is_within(self, allowance: float) -> bool:
        rounding = 1.5 * 0.1**self.decimals if self.decimals else 0.5
        return (
            self.ours is not None and abs(self.ours - float(self.printed)) <= allowance + rounding
        )


@dataclass(frozen=True)
class Example:
    title: str
    comparisons: tuple[Comparison, ...]
