"""The fewest UAV base stations that cover everyone, and the missions that fly them.

The names in ``__all__`` are the public interface. Every submodule is internal.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from mbsplan.errors import InputError, MbsplanError

if TYPE_CHECKING:
    from mbsplan.files.folder import load_plan, save_plan
    from mbsplan.files.scenario_file import load_scenario
    from mbsplan.fleet.operations.api import fly, upload
    from mbsplan.fleet.operations.recall_routes import recall
    from mbsplan.fleet.operations.restore import restore
    from mbsplan.inputs.terminal_reader import read_terminals
    from mbsplan.placement.disk.pcenter import smallest_radius
    from mbsplan.placement.solve import place
    from mbsplan.planning.planner import make_plan
    from mbsplan.planning.stations.place_stations import plan_coverage
    from mbsplan.radio.link_budget import link_budget
    from mbsplan.sim.simulated_fleet import simulated_fleet
    from mbsplan.sim.verify.verification import verify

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
    "restore",
    "save_plan",
    "simulated_fleet",
    "smallest_radius",
    "upload",
    "verify",
]

# Each loads on first use, so that the command starts quickly.
_MODULES = {
    "fly": "fleet.operations.api",
    "link_budget": "radio.link_budget",
    "load_plan": "files.folder",
    "load_scenario": "files.scenario_file",
    "make_plan": "planning.planner",
    "place": "placement.solve",
    "plan_coverage": "planning.stations.place_stations",
    "read_terminals": "inputs.terminal_reader",
    "recall": "fleet.operations.recall_routes",
    "restore": "fleet.operations.restore",
    "save_plan": "files.folder",
    "simulated_fleet": "sim.simulated_fleet",
    "smallest_radius": "placement.disk.pcenter",
    "upload": "fleet.operations.api",
    "verify": "sim.verify.verification",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'mbsplan' has no attribute {name!r}")
        return getattr(_import_module(f"mbsplan.{_MODULES[name]}"), name)
