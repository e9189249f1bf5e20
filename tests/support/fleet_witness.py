"""A second ground station, in plain pymavlink, that records what a simulated copter really does."""

import contextlib
import select
import socket
import time

import numpy as np
from fleet_links import repeating
from fleet_plans import row
from pymavlink import mavwp
from pymavlink.dialects.v20 import ardupilotmega as mav
from pyproj import Proj


class Witness:
    """Positions are the simulator's truth, in metres east, north and up from the mission's pad."""

    def __init__(self, line, mission_file):
        loader = mavwp.MAVWPLoader()
        loader.load(str(mission_file))
        pad, *items = loader.wpoints
        self.flat, self._pad_amsl_m = Proj(proj="aeqd", lat_0=pad.x, lon_0=pad.y), pad.z
        self.corners = np.array(
            [(0, 0, 0), (0, 0, items[0].z)]
            + [(*self.flat(i.y, i.x), i.z) for i in items if i.command in (16, 19, 21)]
        )
        self.station = next((*self.flat(i.y, i.x), i.z) for i in items if i.command == 19)
        self.track, self.texts, self.latest, self.breaches, self.turned_at = [], [], {}, 0, None
        self.items, self.values, self.parameters, self.parameter_count = {}, [], {}, 0
        self._line, self._link = line, mav.MAVLink(None, 200, 1)
        self._link.robust_parsing = True

    def send(self, message):
        self._line.sendall(message.pack(self._link))

    def command(self, code, *params):
        self.send(
            mav.MAVLink_command_long_message(0, 0, code, 0, *params, *[0] * (7 - len(params)))
        )

    def set(self, name, value):
        self.send(mav.MAVLink_param_set_message(0, 0, name.encode(), value, 9))

    def listen(self, _now_s):
        if not select.select([self._line], [], [], 0.02)[0]:
            return
        for message in self._link.parse_buffer(self._line.recv(65_536)) or ():
            self.latest[kind := message.get_type()] = message
            if kind == "SIM_STATE":
                place = self.flat(message.lon_int / 1e7, message.lat_int / 1e7)
                self.track.append((*place, message.alt - self._pad_amsl_m))
            elif kind == "STATUSTEXT":
                self.texts.append(message.text)
            elif kind == "MISSION_ITEM_INT" and message.target_system == 200:
                self.items[message.seq] = message
            elif kind == "PARAM_VALUE":
                self.values.append(message)
                if message.param_index < 65_535:  # Part of the list, and no answer by name.
                    self.parameters[message.param_id] = message.param_value
                    self.parameter_count = message.param_count
            elif kind == "FENCE_STATUS":
                self.breaches = max(self.breaches, message.breach_count)
            elif kind == "HEARTBEAT" and message.custom_mode == 27 and self.turned_at is None:
                self.turned_at = self.place

    @property
    def place(self):
        return np.array(self.track[-1] if self.track else (0, 0, 0))

    def until(self, condition):
        deadline_s = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline_s, self.texts
            time.sleep(0.005)

    def download(self, count):
        """The rows after the home row."""
        self.items.clear()
        while missing := set(range(1, count)) - self.items.keys():
            for seq in missing:
                self.send(mav.MAVLink_mission_request_int_message(0, 0, seq))
            time.sleep(0.05)
        return [row(item, item.x, item.y) for _, item in sorted(self.items.items())]

    def farthest_from_path_m(self):
        points, starts = np.array(self.track)[:, None], self.corners[:-1]
        legs = np.diff(self.corners, axis=0)
        shares = ((points - starts) * legs).sum(-1) / np.maximum((legs**2).sum(-1), 1e-9)
        nearest = starts + shares.clip(0, 1)[..., None] * legs
        return np.linalg.norm(points - nearest, axis=-1).min(axis=1).max()


@contextlib.contextmanager
def witness(connection, mission_file):
    _, host, port = connection.split(":")
    with socket.create_connection((host, int(port))) as line:
        seen = Witness(line, mission_file)
        for message_id in (mav.MAVLINK_MSG_ID_SIM_STATE, mav.MAVLINK_MSG_ID_FENCE_STATUS):
            seen.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 250_000)
        with repeating(seen.listen):
            seen.until(lambda: seen.track)
            yield seen
