"""Fly a plan's first UAV in simulation, and follow it with plain pymavlink.

    python sitl/pymavlink_mission.py PLAN_FOLDER [ardupilot|builtin]

mbsplan starts the copters and uploads the missions. The rest is what any ground station does to
start a mission without an RC transmitter, so it is a place to begin a test of your own.
"""

import sys

from pymavlink import mavutil

import mbsplan

mavlink = mavutil.mavlink
GUIDED, AUTO = 4, 3


def command(copter, code, *params):
    padded = [*params, *[0] * (7 - len(params))]
    copter.mav.command_long_send(copter.target_system, copter.target_component, code, 0, *padded)


def receive(copter, kinds):
    message = copter.recv_match(type=kinds, blocking=True, timeout=60)
    if message is None:
        sys.exit(f"no {kinds} for a minute")
    return message


def start_mission(copter):
    """An acknowledgement proves little, so ask until the heartbeat says that it has begun."""
    for _ in range(300):
        beat = receive(copter, "HEARTBEAT")
        if copter.motors_armed() and beat.custom_mode == AUTO:
            return
        if beat.custom_mode == GUIDED:
            command(copter, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        if copter.motors_armed():
            command(copter, mavlink.MAV_CMD_MISSION_START)
        elif beat.custom_mode != GUIDED:
            command(copter, mavlink.MAV_CMD_DO_SET_MODE, 1, GUIDED)
    sys.exit("the copter would not start its mission")


def follow(copter):
    """Print each item as it is reached. Gives the greatest height."""
    position = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
    command(copter, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, position, 1_000_000)
    highest_m = 0.0
    while copter.motors_armed():
        message = receive(copter, ["HEARTBEAT", "GLOBAL_POSITION_INT", "MISSION_ITEM_REACHED"])
        if message.get_type() == "GLOBAL_POSITION_INT":
            highest_m = max(highest_m, message.relative_alt / 1000)
        elif message.get_type() == "MISSION_ITEM_REACHED":
            print(f"reached item {message.seq}")
    return highest_m


def main(folder, simulator=None):
    with mbsplan.simulated_fleet(folder, simulator=simulator, speedup=20) as fleet:
        print(f"simulator: {fleet.simulator}")
        mbsplan.upload(folder, fleet.connections)
        # System 255 is the one whose silence sets off a copter's GCS failsafe.
        copter = mavutil.mavlink_connection(fleet.connections[0], source_system=251)
        try:
            copter.wait_heartbeat()
            start_mission(copter)
            print(f"landed and disarmed; it rose to {follow(copter):.0f} m")
        finally:
            copter.close()


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
