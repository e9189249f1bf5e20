"""The fewest UAV base stations that cover everyone, and the missions that fly them.

The names in ``__all__`` are the public interface. Every submodule is internal.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from mbsplan.errors import InputError, MbsplanError

if TYPE_CHECKING:
    from mbsplan.export.folder import load_plan, save_plan
    from mbsplan.export.scenario_file import load_scenario
    from mbsplan.fleet.api import fly, recall, upload
    from mbsplan.flight.coverage import plan_coverage
    from mbsplan.flight.planner import make_plan
    from mbsplan.placement.pcenter import smallest_radius
    from mbsplan.placement.solve import place
    from mbsplan.radio.budget import link_budget
    from mbsplan.sim.fleet import simulated_fleet
    from mbsplan.sim.verification import verify
    from mbsplan.terminals.read import read_terminals

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "MbsplanError",
    "fly",
    "link_budget",
    "load_plan",
    "load_scenario",
    "make_plan",
    "place",
    "plan_coverage",
    "read_terminals",
    "recall",
    "save_plan",
    "simulated_fleet",
    "smallest_radius",
    "upload",
    "verify",
]

# Each loads on first use, so that the command starts quickly.
_MODULES = {
    "fly": "fleet.api",
    "link_budget": "radio.budget",
    "load_plan": "export.folder",
    "load_scenario": "export.scenario_file",
    "make_plan": "flight.planner",
    "place": "placement.solve",
    "plan_coverage": "flight.coverage",
    "read_terminals": "terminals.read",
    "recall": "fleet.api",
    "save_plan": "export.folder",
    "simulated_fleet": "sim.fleet",
    "smallest_radius": "placement.pcenter",
    "upload": "fleet.api",
    "verify": "sim.verification",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'mbsplan' has no attribute {name!r}")
        return getattr(_import_module(f"mbsplan.{_MODULES[name]}"), name)
