"""The built-in copter's parameters, and the protocol that reads and writes them."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator

from mbsplan.errors import InputError, listing
from mbsplan.sim.airframe import Message, Setup, mav, parameter_file


def _typed(text: str) -> float:
    return float(text) if "." in text else int(text)


class Parameters(dict[str, float]):
    """Values by name. Each keeps its type, as on the autopilot: a whole number or a float32."""

    def __init__(self, setup: Setup) -> None:
        defaults = parameter_file("builtin/defaults.parm")
        super().__init__({name: _typed(text) for name, text in defaults.items()})
        if unknown := [name for name in setup.parameters if name not in self]:
            raise InputError(
                f"the built-in copter has no parameter {listing(unknown)}; "
                "check the name, or use --simulator ardupilot"
            )
        for name, value in (setup.defaults | {"SYSID_THISMAV": setup.system_id}).items():
            if name in self:
                self.store(name, value)

    def store(self, name: str, value: float) -> None:
        whole = isinstance(self[name], int)
        self[name] = int(value) if whole else struct.unpack("f", struct.pack("f", value))[0]

    def answer(self, message: Message) -> Iterator[Message]:
        """A name that does not exist gets no answer at all."""
        names, kind = list(self), message.get_type()
        for index, name in enumerate(names):
            if kind == "PARAM_REQUEST_READ" and message.param_index >= 0:
                is_meant = index == message.param_index
            else:
                is_meant = kind == "PARAM_REQUEST_LIST" or name == message.param_id
            if not is_meant:
                continue
            if kind == "PARAM_SET" and math.isfinite(message.param_value):
                self.store(name, message.param_value)
            whole = isinstance(self[name], int)
            yield mav.MAVLink_param_value_message(
                name.encode(),
                self[name],
                mav.MAV_PARAM_TYPE_INT32 if whole else mav.MAV_PARAM_TYPE_REAL32,
                len(names),
                index,
            )
