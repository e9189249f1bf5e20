"""A radio's figures in each direction: the presets, the defaults and the user's own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real

from mbsplan.errors import InputError

THERMAL_NOISE_DBM_HZ = -174.0


@dataclass(frozen=True)
class Direction:
    """The downlink or the uplink."""

    tx_power_dbm: float
    frequency_hz: float
    bandwidth_hz: float
    noise_figure_db: float
    snr_db: float
    margin_db: float
    antenna_gain_dbi: float = 0.0
    terminal_gain_dbi: float = 0.0
    losses_db: float = 0.0
    max_path_loss_db: float | None = None
    """Stands in for everything but the frequency and the margin."""

    @property
    def noise_dbm(self) -> float:
        return THERMAL_NOISE_DBM_HZ + 10 * math.log10(self.bandwidth_hz)

    @property
    def sensitivity_dbm(self) -> float:
        return self.noise_dbm + self.noise_figure_db + self.snr_db

    @property
    def allowed_loss_db(self) -> float:
        if self.max_path_loss_db is not None:
            return self.max_path_loss_db - self.margin_db
        sent = self.tx_power_dbm + self.antenna_gain_dbi + self.terminal_gain_dbi - self.losses_db
        return sent - self.margin_db - self.sensitivity_dbm

    @property
    def strength_db(self) -> float:
        """Ranks directions by range, which at one allowed loss falls with the frequency."""
        return self.allowed_loss_db - 20 * math.log10(self.frequency_hz)


PRESETS = {
    "wifi": (Direction(20, 2437e6, 20e6, 7, 4, 10), Direction(16, 2437e6, 20e6, 7, 4, 10)),
    "lte": (Direction(24, 763e6, 10e6, 9, 1, 10), Direction(23, 793e6, 4.5e6, 13, 1, 10)),
    "lora": (Direction(16, 868e6, 125e3, 6, -7.5, 10), Direction(16, 868e6, 125e3, 6, -7.5, 10)),
}
"""Downlink and uplink: 2.4 GHz at the lowest OFDM rate, a band 14 picocell, and 868 MHz at SF7."""

NEUTRAL = Direction(20, 2400e6, 20e6, 7, 10, 0)
"""What fills the gaps when there is no preset."""

RANGES = {
    "altitude_m": ("--altitude", "m", 5, 10_000),
    "radius_m": ("--radius", "m", 1, 400_000),
    "tx_power_dbm": ("--tx-power", "dBm", -50, 80),
    "terminal_power_dbm": ("--terminal-power", "dBm", -50, 80),
    "antenna_gain_dbi": ("--antenna-gain", "dBi", -30, 60),
    "terminal_gain_dbi": ("--terminal-gain", "dBi", -30, 60),
    "losses_db": ("--losses", "dB", 0, 100),
    "frequency_hz": ("--frequency", "Hz", 1e6, 3e11),
    "bandwidth_hz": ("--bandwidth", "Hz", 100, 1e10),
    "noise_figure_db": ("--noise-figure", "dB", 0, 50),
    "snr_db": ("--snr", "dB", -50, 80),
    "margin_db": ("--margin", "dB", 0, 100),
    "max_path_loss_db": ("--max-path-loss", "dB", 1, 250),
}


def flag(name: str) -> str:
    return RANGES[name][0] if name in RANGES else f"--{name}"


def checked_number(name: str, value: object) -> float:
    _, unit, low, high = RANGES[name]
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g} {unit}, not {value!r}")
    return float(value)


def directions(preset: str | None, given: Mapping[str, float]) -> tuple[Direction, Direction]:
    """The downlink and the uplink: the preset or the defaults, overridden by what was given."""
    down, up = PRESETS[preset] if preset else (NEUTRAL, NEUTRAL)
    both = {f.name: given[f.name] for f in fields(Direction) if f.name in given}
    uav_dbm, terminal_dbm = both.pop("tx_power_dbm", None), given.get("terminal_power_dbm")
    if not preset and terminal_dbm is None:
        terminal_dbm = uav_dbm
    if "max_path_loss_db" in given:
        both.setdefault("margin_db", 0.0)

    def changed(start: Direction, power_dbm: float | None) -> Direction:
        return replace(start, **both, **({} if power_dbm is None else {"tx_power_dbm": power_dbm}))

    return changed(down, uav_dbm), changed(up, terminal_dbm)
