"""The settings that an account needs. They are stored, so it can be read with no config."""

import msgspec

from wearline.fatigue.vibration.jiang import Jiang
from wearline.pipeline.model_kinds import ModelOfAnyKind


class Rules(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    # Stored as its table, and left so where the plugin that it needs is missing.
    model: ModelOfAnyKind
    spectral_model: Jiang | None
    component: str | None
    initial_damage: float
    damage_limit: float
    alerts: tuple[float, ...]
    dwell_band: float
    time_removal: bool
    gate: float
    alpha: float
    max_damage_loss: float
    segment_samples: int
    segment_age_s: float | None
    # The fingerprint of the settings that shape the load before it is counted.
    conditioning: str = ""
    part_type: str | None = None
    prior_median_sd: float = 0.9
    prior_shape: float = 2.0
    detail_mb_per_day: float = 2.0

    def changes_from(self, old: "Rules") -> list[str]:
        """Those that would make new damage unlike the old."""
        keys = ("model", "spectral_model", "conditioning", "dwell_band", "time_removal", "gate")
        return [key for key in keys if getattr(self, key) != getattr(old, key)]
