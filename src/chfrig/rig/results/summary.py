"""A test's result in heat fluxes. As JSON it is stored, and is the test's entry in `--json`."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from chfrig.formats.units import CELSIUS
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Flag, Outcome, Reason


class _Stored(BaseModel):
    """It keeps just the keys that it was given, since those differ by rig and by release."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class CriterionSummary(_Stored):
    """Where a criterion fired, or would have had it been on."""

    on: bool
    met: bool
    channel: str | None
    chf_w_m2: float | None
    bracket_w_m2: tuple[float, float] | None


class RakeSummary(_Stored):
    heat_flux_w_m2: float
    heat_flux_uncertainty_w_m2: float
    surface_c: float
    surface_uncertainty_k: float


class Summary(_Stored):
    """Whatever is not known is None. docs/commands.md says what each key means."""

    test: int  # from 1
    outcome: Outcome
    reason: Reason
    channel: str | None
    detail: str
    chf_w_m2: float | None
    bracket_w_m2: tuple[float, float] | None
    uncertainty_w_m2: float | None
    steps: int
    duration_s: float
    peak_wall_c: float | None
    flags: list[Flag]
    mass_flux_kg_m2_s: float | None
    inlet_temperature_c: float | None
    outlet_pressure_pa: float | None
    wall_chf_w_m2: float | None
    inlet_subcooling_k: float | None
    outlet_quality: float | None
    regime: str | None
    # Release 1.0 stored none of these.
    approaches: int | None = None
    retries: int | None = None
    confirmed: bool | None = None
    criteria: dict[str, CriterionSummary] = {}
    chf_basis: str | None = None
    expanded_uncertainty_w_m2: float | None = None
    uncertainty_budget_w_m2: dict[str, float] | None = None
    wall_uncertainty_w_m2: float | None = None
    subcooling_at_inlet_pressure_k: float | None = None
    pressure_drop_pa: float | None = None
    unstated_uncertainties: list[str] | None = None
    heat_loss_corrected: bool | None = None
    estimated_properties: list[str] | None = None
    notes: list[str] = []
    # Only some rigs and runs have these.
    pool: bool = False
    inlet_quality: float | None = None
    rakes: dict[str, RakeSummary] = {}
    emulated: bool = False
    true_chf_w_m2: float | None = None

    @classmethod
    def stored(cls, text: str) -> "Summary":
        try:
            return cls(**json.loads(text))
        except ValidationError as error:
            raise ValueError(f"a result's {error.errors()[0]['loc'][0]} cannot be read") from None

    @property
    def is_simulated(self) -> bool:
        return "true_chf_w_m2" in self.model_fields_set

    @property
    def conditions(self) -> Conditions:
        """As measured at CHF, or else as asked for."""
        inlet = None if self.inlet_temperature_c is None else self.inlet_temperature_c + CELSIUS
        return Conditions(self.mass_flux_kg_m2_s, inlet, self.outlet_pressure_pa)

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True)

    def replace(self, **changes: object) -> "Summary":
        return Summary.model_validate(self.to_json() | changes)
