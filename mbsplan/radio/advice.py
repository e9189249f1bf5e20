"""What the user should know about a link budget."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from mbsplan.radio.figures import NEUTRAL, Direction, flag
from mbsplan.radio.propagation import ENVIRONMENTS, FREE_SPACE, horizon_m

USUAL_LEGAL_HEIGHT_M = 120.0
LOWEST_ELEVATION_DEG = 5.0
FITTED_BAND_HZ = (1e9, 4e9)
"""Within an octave of the 2 GHz for which the environments' excess losses are given."""
DIFFRACTION_BAND_HZ = (30e6, 6e9)
DIFFRACTION_HIGHEST_M = 3000.0
"""ITU-R P.1812 is stated for this band, and for antennas up to this height above their ground."""

_WITH_MAX_PATH_LOSS = ("max_path_loss_db", "frequency_hz", "margin_db")
_DEFAULTS = {
    "tx_power_dbm": f"{NEUTRAL.tx_power_dbm:g}",
    "frequency_hz": f"{NEUTRAL.frequency_hz / 1e9:g}GHz",
    "bandwidth_hz": f"{NEUTRAL.bandwidth_hz / 1e6:g}MHz",
    "noise_figure_db": f"{NEUTRAL.noise_figure_db:g}",
    "snr_db": f"{NEUTRAL.snr_db:g}",
    "margin_db": f"{NEUTRAL.margin_db:g}",
}


def overruled(winner: str, losers: Collection[str]) -> Iterator[str]:
    if losers:
        names = ", ".join(flag(name) for name in losers)
        yield f"{flag(winner)} is used as given, so these have no effect: {names}"


def on_direct_radius(unused: Collection[str]) -> Iterator[str]:
    for warning in overruled("radius_m", unused):
        has_radio = set(unused) != {"environment"}
        fix = "leave out the radius" if has_radio else "give --radio in place of the radius"
        yield f"{warning}; to work the range out from a link budget, {fix}"


def on_free_space(links: Collection[Direction], altitude_m: float, radius_m: float) -> str:
    """What it means that no environment was chosen, in this radio's own figures."""

    def radius_in(environment: str) -> str:
        model = ENVIRONMENTS[environment]
        least_m = min(model.radius_m(x.frequency_hz, x.allowed_loss_db, altitude_m) for x in links)
        return f"{least_m:,.0f} m" if least_m >= 1 else "no link at all"

    return (
        f"free space is assumed, which gives a radius of {radius_m:,.0f} m where suburban gives "
        f"{radius_in('suburban')} and urban {radius_in('urban')}; choose with --environment"
    )


def on_figures(preset: str | None, given: Collection[str], limited_by: str) -> Iterator[str]:
    """Figures that were assumed, and figures that changed nothing."""
    needed = list(_DEFAULTS)
    if "max_path_loss_db" in given:
        needed = ["frequency_hz"]
        yield from overruled("max_path_loss_db", [n for n in given if n not in _WITH_MAX_PATH_LOSS])
    elif "tx_power_dbm" in given and limited_by == "uplink":
        yield (
            "the uplink limits the cell, so more --tx-power does not widen it; "
            "--terminal-power and --antenna-gain do"
        )
    assumed = [f"{flag(name)} {_DEFAULTS[name]}" for name in needed if name not in given]
    if assumed and not preset:
        yield f"the link budget assumes {' '.join(assumed)}; give your radio's own figures"


def on_geometry(altitude_m: float, radius_m: float) -> Iterator[str]:
    if altitude_m > USUAL_LEGAL_HEIGHT_M:
        yield (
            f"the altitude of {altitude_m:g} m is above {USUAL_LEGAL_HEIGHT_M:g} m, the usual "
            "legal limit; check that you may fly there"
        )
    if radius_m > horizon_m(altitude_m):
        yield (
            f"the radius of {radius_m / 1e3:,.1f} km passes the radio horizon, "
            f"{horizon_m(altitude_m) / 1e3:,.1f} km from a height of {altitude_m:g} m; "
            "set a smaller --radius"
        )


def on_model(
    environment: str, link: Direction, altitude_m: float, radius_m: float
) -> Iterator[str]:
    """Where the propagation model is used beyond what it describes."""
    elevation_deg = math.degrees(math.atan2(altitude_m, radius_m))
    if elevation_deg < LOWEST_ELEVATION_DEG:
        trusted_m = altitude_m / math.tan(math.radians(LOWEST_ELEVATION_DEG))
        yield (
            f"the cell's edge sees the UAV only {elevation_deg:.1f} degrees above the horizon, "
            f"past the {environment} model's range of about {trusted_m:,.0f} m at this altitude; "
            "measure the range and set --radius"
        )
    if environment == FREE_SPACE:
        return
    if not FITTED_BAND_HZ[0] <= link.frequency_hz <= FITTED_BAND_HZ[1]:
        yield (
            f"the {environment} model's losses are for 2 GHz, and only a guide at "
            f"{link.frequency_hz / 1e6:,g} MHz"
        )
    if link.margin_db == 0 and link.max_path_loss_db is None:
        yield f"the {environment} model gives the mean loss, which many links exceed; add --margin"


def on_diffraction(frequency_hz: float, altitude_m: float) -> Iterator[str]:
    """Where the diffraction model is used beyond its stated range."""
    if not DIFFRACTION_BAND_HZ[0] <= frequency_hz <= DIFFRACTION_BAND_HZ[1]:
        yield (
            "the diffraction model (ITU-R P.1812) is stated for 30 MHz to 6 GHz, and only a guide "
            f"at {frequency_hz / 1e6:,g} MHz; --terrain-loss sight asks for a line of sight instead"
        )
    if altitude_m > DIFFRACTION_HIGHEST_M:
        yield (
            f"the diffraction model (ITU-R P.1812) is stated for up to {DIFFRACTION_HIGHEST_M:,g} "
            f"m above the ground, and only a guide at {altitude_m:,g} m"
        )
