"""What is said and kept: units, channels, configuration, presets, results and tables."""

from schemas.errors import UserError

__all__ = ["UserError"]
