"""From a radio's figures and an altitude to the ground radius of a cell."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, MbsplanError
from mbsplan.radio import advice
from mbsplan.radio.figures import PRESETS, Direction, checked_number, directions
from mbsplan.radio.propagation import ENVIRONMENTS, FREE_SPACE, LIGHT_SPEED_M_S

SMALLEST_RADIUS_M = 1.0


class Line(NamedTuple):
    """One row of the budget's table, rounded for display."""

    label: str
    downlink: float
    uplink: float
    unit: str


@dataclass(frozen=True)
class LinkBudget:
    """A cell's size and how it came about. With a direct radius, the model's fields are None."""

    radius_m: float
    altitude_m: float
    lines: tuple[Line, ...] = ()
    warnings: tuple[str, ...] = ()
    environment: str | None = None
    limited_by: str | None = None
    """``downlink``, ``uplink`` or ``both``."""
    frequency_hz: float | None = None
    """Of the direction that limits."""
    allowed_loss_db: float | None = None
    """In the direction that limits, with the margin taken off."""
    best_altitude_m: float | None = None
    """Where the cell is widest. In free space that is 0: the lower, the wider."""
    best_radius_m: float | None = None
    stronger_frequency_hz: float | None = None
    """Of the other direction, which the terrain may weaken more."""
    stronger_surplus_db: float = 0.0
    """What the other direction has to spare at the cell's edge."""

    def __post_init__(self) -> None:
        if not (0 < self.radius_m < math.inf and 0 < self.altitude_m < math.inf):
            raise InputError("a link's radius_m and altitude_m must be positive")
        if self.environment is not None:
            _check_word("environment", self.environment, ENVIRONMENTS)

    def spare_db(self, ground_m: ArrayLike, height_m: ArrayLike) -> Floats:
        """What the link to a terminal that far away and that far below has to spare.

        It is 0 at the cell's edge, where the budget's own margin is still in hand.
        """
        model = ENVIRONMENTS[self.environment or FREE_SPACE]
        any_hz = LIGHT_SPEED_M_S  # The frequency cancels out of a difference of losses.
        at_edge_db = model.loss_db(any_hz, self.radius_m, self.altitude_m)
        return np.asarray(at_edge_db - model.loss_db(any_hz, ground_m, height_m))


def link_budget(
    altitude_m: float = 100.0,
    *,
    radius_m: float | None = None,
    radio: str | None = None,
    tx_power_dbm: float | None = None,
    terminal_power_dbm: float | None = None,
    antenna_gain_dbi: float | None = None,
    terminal_gain_dbi: float | None = None,
    losses_db: float | None = None,
    frequency_hz: float | None = None,
    bandwidth_hz: float | None = None,
    noise_figure_db: float | None = None,
    snr_db: float | None = None,
    margin_db: float | None = None,
    max_path_loss_db: float | None = None,
    environment: str | None = None,
) -> LinkBudget:
    """The cell of a UAV at ``altitude_m`` above the ground, by the weaker direction.

    Give ``radius_m`` directly, or a ``radio`` preset, or figures, which override the preset's.
    Raises InputError for unusable arguments, and MbsplanError if the link cannot reach the ground.
    """
    figures = {
        "tx_power_dbm": tx_power_dbm,
        "terminal_power_dbm": terminal_power_dbm,
        "antenna_gain_dbi": antenna_gain_dbi,
        "terminal_gain_dbi": terminal_gain_dbi,
        "losses_db": losses_db,
        "frequency_hz": frequency_hz,
        "bandwidth_hz": bandwidth_hz,
        "noise_figure_db": noise_figure_db,
        "snr_db": snr_db,
        "margin_db": margin_db,
        "max_path_loss_db": max_path_loss_db,
    }
    altitude_m = checked_number("altitude_m", altitude_m)
    given = {name: checked_number(name, x) for name, x in figures.items() if x is not None}
    words = []
    for name, word, known in ("radio", radio, PRESETS), ("environment", environment, ENVIRONMENTS):
        if word is not None:
            _check_word(name, word, known)
            words.append(name)
    if radius_m is not None:
        return _direct(altitude_m, checked_number("radius_m", radius_m), [*words, *given])
    if not radio and not given:
        if environment is not None:
            raise InputError(
                "--environment says how a signal fades, but not how strong it is; add --radio "
                f"({', '.join(PRESETS)}) or your radio's figures, or give --radius in its place"
            )
        raise InputError(
            f"the size of a cell is unknown; give --radius, or --radio ({', '.join(PRESETS)}), "
            "or your radio's figures, such as --tx-power"
        )
    return _modelled(altitude_m, radio, given, environment)


def _check_word(name: str, word: object, known: Collection[str]) -> None:
    if not isinstance(word, str) or word not in known:
        raise InputError(f"{name} must be one of {', '.join(known)}, not {word!r}")


def _direct(altitude_m: float, radius_m: float, unused: list[str]) -> LinkBudget:
    return LinkBudget(
        radius_m,
        altitude_m,
        lines=(Line("Ground radius, as given", radius_m, radius_m, "m"),),
        warnings=(*advice.on_direct_radius(unused), *advice.on_geometry(altitude_m, radius_m)),
    )


def _modelled(
    altitude_m: float, preset: str | None, given: Mapping[str, float], chosen: str | None
) -> LinkBudget:
    environment = chosen or FREE_SPACE
    model = ENVIRONMENTS[environment]
    down, up = directions(preset, given)
    weaker, limited_by = (down, "downlink") if down.strength_db < up.strength_db else (up, "uplink")
    stronger = up if weaker is down else down
    if math.isclose(down.strength_db, up.strength_db, abs_tol=1e-9):
        limited_by = "both"
    radius_m = model.radius_m(weaker.frequency_hz, weaker.allowed_loss_db, altitude_m)
    best = model.widest_cell_m(weaker.frequency_hz, weaker.allowed_loss_db)
    if radius_m < SMALLEST_RADIUS_M:
        raise MbsplanError(_out_of_reach(environment, weaker, limited_by, altitude_m))
    columns = [_column(environment, direction, altitude_m) for direction in (down, up)]
    return LinkBudget(
        radius_m,
        altitude_m,
        lines=tuple(Line(a[0], a[1], b[1], a[2]) for a, b in zip(*columns, strict=True)),
        warnings=(
            *advice.on_figures(preset, given, limited_by),
            *(() if chosen else [advice.on_free_space((down, up), altitude_m, radius_m)]),
            *advice.on_geometry(altitude_m, radius_m),
            *advice.on_model(environment, weaker, altitude_m, radius_m),
        ),
        environment=environment,
        limited_by=limited_by,
        frequency_hz=weaker.frequency_hz,
        allowed_loss_db=weaker.allowed_loss_db,
        best_altitude_m=best[0],
        best_radius_m=best[1],
        stronger_frequency_hz=stronger.frequency_hz,
        stronger_surplus_db=stronger.strength_db - weaker.strength_db,
    )


def _out_of_reach(environment: str, link: Direction, limited_by: str, altitude_m: float) -> str:
    model = ENVIRONMENTS[environment]
    loss_db = float(model.loss_db(link.frequency_hz, SMALLEST_RADIUS_M, altitude_m))
    highest_m = math.floor(model.reach_m(link.frequency_hz, link.allowed_loss_db, 90))
    power = "--terminal-power" if limited_by == "uplink" else "--tx-power"
    fix = f"{power}, --antenna-gain" if link.max_path_loss_db is None else "--max-path-loss"
    return (
        f"the link cannot reach the ground from {altitude_m:g} m: the path loses {loss_db:.1f} dB "
        f"and the {'budget' if limited_by == 'both' else limited_by} allows "
        f"{link.allowed_loss_db:.1f} dB; "
        + (f"set --altitude below {highest_m:,} m, or " if highest_m > 5 else "")
        + f"find over {loss_db - link.allowed_loss_db:.1f} dB more ({fix})"
    )


def _column(environment: str, link: Direction, altitude_m: float) -> list[tuple[str, float, str]]:
    """One direction's half of the table."""
    radius_m = ENVIRONMENTS[environment].radius_m(
        link.frequency_hz, link.allowed_loss_db, altitude_m
    )
    rows = [("Frequency", link.frequency_hz / 1e6, "MHz")]
    if link.max_path_loss_db is not None:
        rows.append(("Greatest path loss", link.max_path_loss_db, "dB"))
    else:
        rows += [
            ("Bandwidth", link.bandwidth_hz / 1e6, "MHz"),
            ("Transmit power", link.tx_power_dbm, "dBm"),
            ("UAV antenna gain", link.antenna_gain_dbi, "dBi"),
            ("Terminal antenna gain", link.terminal_gain_dbi, "dBi"),
            ("Fixed losses", link.losses_db, "dB"),
            ("Thermal noise", link.noise_dbm, "dBm"),
            ("Noise figure", link.noise_figure_db, "dB"),
            ("SNR threshold", link.snr_db, "dB"),
            ("Sensitivity", link.sensitivity_dbm, "dBm"),
        ]
    rows += [
        ("Margin", link.margin_db, "dB"),
        ("Allowed path loss", link.allowed_loss_db, "dB"),
        ("Ground radius", radius_m, "m"),
    ]
    digits = {"MHz": 4, "m": 1}
    return [(label, round(float(x), digits.get(unit, 2)), unit) for label, x, unit in rows]
