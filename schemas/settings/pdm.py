"""Settings of principal dynamic mode analysis."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from schemas.model import Model


class PdmSettings(Model):
    reading: Literal["regularised", "published"] = "regularised"
    """`published` takes the papers literally, and is mostly noise on five minutes of data."""
    alpha: float | None = Field(default=None, gt=0, lt=1)
    """The Laguerre parameter. By default 0.2 when regularised, and 0.5 as published."""
    functions: int = Field(default=8, ge=2, le=12)
    """The number of Laguerre functions."""
    lags: int = Field(default=60, ge=16, le=256)
    """Their length in samples."""
    ridge: NonNegativeFloat = 1.0
    """The penalty on the quadratic coefficients, for each sample. Regularised only."""
    ar_order: int = Field(default=10, ge=1, le=20)
    """The order of the autoregressive fit whose residual is the input."""
    legendre_terms: int = Field(default=3, ge=1, le=5)
    """The polynomials that each of its coefficients follows in time; 1 gives a fixed model."""
    para_band: Literal["hf", "lf+hf"] = "hf"
    """Where `pdm_para` is read."""

    @property
    def laguerre_alpha(self) -> float:
        return self.alpha or {"regularised": 0.2, "published": 0.5}[self.reading]
