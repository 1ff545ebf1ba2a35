"""The settings of a simulation, as they are written in `sim://NAME?setting=value&...`."""

from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class SiteOption(NamedTuple):
    """A pulse channel, and its path length beyond the first site."""

    name: str
    distance_m: float


class WaveOption(NamedTuple):
    """A slow oscillation. The amplitude is in m/s, b/a, bpm or mmHg."""

    of: Literal["pwv", "b_a", "rate", "pressure"]
    frequency_hz: float
    amplitude: float


class SpanOption(NamedTuple):
    """A stretch of time, in one channel or in all."""

    start_s: float
    end_s: float
    channel: str = ""


class Fault(NamedTuple):
    """A stretch in which a sensor fails, in one channel or in all."""

    kind: Literal[
        "dead", "ripple", "square", "shaking", "blips", "missing", "repeated",
        "damped", "unzeroed", "flush", "sampling", "calibration", "mean",
    ]  # fmt: skip
    start_s: float
    end_s: float
    channel: str = ""


def _items(value: Any) -> Any:
    """`a:1,b:2` as [["a", "1"], ["b", "2"]]."""
    return [item.split(":") for item in value.split(",") if item] if isinstance(value, str) else value


Listed = BeforeValidator(_items)


class Options(BaseModel):
    """What any simulation can be told."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, validate_default=True)

    seed: int = Field(0, ge=0)
    duration_s: float = Field(120.0, gt=0)
    rate_hz: float = Field(1000.0, ge=10, le=20_000)
    sites: Annotated[tuple[SiteOption, ...], Listed] = (
        SiteOption("proximal", 0.0),
        SiteOption("distal", 0.5),
        SiteOption("ppg", 0.7),
    )
    pwv_m_s: float = Field(8.0, ge=1, le=50)
    pwv_sd: float = Field(0.0, ge=0, description="Beat-to-beat scatter of PWV, in m/s.")
    b_a: float = Field(-0.7, ge=-1.1, le=-0.3, description="As measured after the default smoothing.")
    b_a_sd: float = Field(0.0, ge=0)
    dicrotic: float = Field(0.18, ge=0, le=1, description="The dicrotic wave's height, as a share of the pulse's.")
    arrival_ms: float = Field(120.0, ge=0, le=1000, description="From the R peak to the foot at the first site.")
    heart_rate_bpm: float = Field(66.0, ge=25, le=700)
    rhythm: Literal["sinus", "steady", "fibrillation", "bigeminy"] = "sinus"
    ectopic_share: float = Field(0.0, ge=0, le=0.5, description="The chance that a beat is premature and ventricular.")
    breathing_hz: float = Field(0.25, gt=0, le=2)
    breathing_depth: float = Field(1.0, ge=0, le=5, description="Scales breathing's effect on rate and pulses.")
    diastolic_mmhg: float = Field(75.0, gt=0)
    pulse_pressure_mmhg: float = Field(45.0, gt=0)
    waves: Annotated[tuple[WaveOption, ...], Listed] = ()
    noise: float = Field(0.003, ge=0, description="The SD of white noise, as a share of each channel's amplitude.")
    motion: Annotated[tuple[SpanOption, ...], Listed] = ()
    dropouts: Annotated[tuple[SpanOption, ...], Listed] = ()
    faults: Annotated[tuple[Fault, ...], Listed] = ()
    dicrotic_ms: float = Field(420.0, ge=250, le=600, description="From the foot to the dicrotic wave's top, at rest.")
    second_limb: float | None = Field(None, ge=0, le=0.8, description="The share of the upstroke that comes late.")
    ectopic_strength: float = Field(1.0, ge=0, le=1, description="Scales the pulse of a ventricular beat.")
    ventricular_runs: Annotated[tuple[SpanOption, ...], Listed] = ()
    qrs: Literal["narrow", "paced", "low"] = "narrow"
    ecg_limit_mv: float | None = Field(None, gt=0, description="Where the ECG's amplifier clips.")
    belt: Literal["sine", "creeping"] = "sine"
    saw_tooth_ms: float = Field(0.0, ge=0, le=200, description="A monitor's saw-tooth in the last site's delay.")
    saw_tooth_s: float = Field(93.0, ge=10, description="Its period.")
    valsalva_s: float | None = Field(None, ge=0, description="When a Valsalva manoeuvre begins.")
    start: datetime | None = Field(None, description="The date and the time of the first sample.")
