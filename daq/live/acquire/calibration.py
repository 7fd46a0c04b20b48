"""Zero and two-point calibration. It changes the scale of later blocks, never a count."""

from dataclasses import dataclass, replace
from typing import Literal

from schemas.channels import Block
from schemas.errors import UserError

PLAUSIBLE_GAIN = (0.2, 5.0)


@dataclass(frozen=True)
class Calibration:
    """The true value is `gain * reading + shift`."""

    gain: float = 1.0
    shift: float = 0.0
    low: tuple[float, float] | None = None
    """The first of two points: the reading, and the true value."""

    def applied(self, block: Block) -> Block:
        if self.gain == 1 and self.shift == 0:
            return block
        return replace(block, scale=block.scale * self.gain, offset=block.offset * self.gain + self.shift)

    def after(self, step: Literal["zero", "low", "high"], reading: float, true: float) -> "Calibration":
        """`low` takes effect with the `high` that follows it."""
        if step == "zero":
            return Calibration(self.gain, true - self.gain * reading)
        if step == "low":
            return replace(self, low=(reading, true))
        if self.low is None:
            raise UserError("A two-point calibration starts with its low point. Take that first.")
        gain = (true - self.low[1]) / ((reading - self.low[0]) or 1e-12)
        if not PLAUSIBLE_GAIN[0] <= gain <= PLAUSIBLE_GAIN[1]:
            raise UserError(
                f"Readings of {self.low[0]:.5g} and {reading:.5g} for {self.low[1]:g} and {true:g} need a gain of "
                f"{gain:.3g}. Check the reference, its unit, and the device's range in the configuration."
            )
        return Calibration(gain, true - gain * reading)
