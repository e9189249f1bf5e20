"""What the numbers in ArduCopter's fence and failsafe parameters stand for."""

FENCE_CEILING, FENCE_CIRCLE, FENCE_POLYGONS, FENCE_FLOOR = 1, 2, 4, 8
"""The bits of FENCE_TYPE."""
FENCE_KINDS = {
    FENCE_CEILING: "ceiling",
    FENCE_CIRCLE: "circle round home",
    FENCE_POLYGONS: "stored shapes",
    FENCE_FLOOR: "floor",
}
BRAKE_OR_LAND = 4
RETURN_PATH = 6
"""The failsafe action that joins the mission at DO_RETURN_PATH_START."""
