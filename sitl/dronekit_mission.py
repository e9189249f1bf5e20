"""Hand mbsplan a dronekit.Vehicle, then download and fly the mission with DroneKit alone.

    python sitl/dronekit_mission.py PLAN_FOLDER [ardupilot|builtin]

It needs mbsplan's dronekit extra.
"""

import collections
import collections.abc
import sys
import time

import mbsplan

MISSION_START = 300


def wait_for(condition, what, ask=lambda: None):
    deadline = time.monotonic() + 3600
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}")
        ask()
        time.sleep(0.1)


def download(vehicle):
    vehicle.commands.download()
    vehicle.commands.wait_ready(timeout=120)
    for item in vehicle.commands:  # DroneKit leaves out item 0, the home.
        print(
            f"item {item.seq}: command {item.command} at {item.x:.5f},{item.y:.5f}, {item.z:.2f} m"
        )


def fly(vehicle):
    def start():
        if vehicle.armed:
            encode = vehicle.message_factory.command_long_encode
            vehicle.send_mavlink(encode(0, 0, MISSION_START, 0, *[0] * 7))
        elif vehicle.mode.name == "GUIDED":
            vehicle.armed = True
        else:
            vehicle.mode = "GUIDED"

    wait_for(lambda: vehicle.is_armable, "a position")
    wait_for(lambda: vehicle.armed and vehicle.mode.name == "AUTO", "the mission to start", start)
    heights_m = [0.0]
    vehicle.add_message_listener(
        "GLOBAL_POSITION_INT", lambda _, __, message: heights_m.append(message.relative_alt / 1000)
    )
    wait_for(lambda: not vehicle.armed, "the landing")
    print(f"landed and disarmed; it rose to {max(heights_m):.0f} m")


def main(folder, simulator=None):
    # DroneKit 2.9.2 looks for this where Python kept it until 3.9.
    collections.MutableMapping = collections.abc.MutableMapping
    import dronekit

    with mbsplan.simulated_fleet(folder, simulator=simulator, speedup=20) as fleet:
        print(f"simulator: {fleet.simulator}")
        vehicle = dronekit.connect(fleet.connections[0], rate=1, heartbeat_timeout=120)
        try:
            mbsplan.upload(folder, [vehicle, *fleet.connections[1:]])
            download(vehicle)
            fly(vehicle)
        finally:
            vehicle.close()


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
