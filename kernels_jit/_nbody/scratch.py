"""The rows of the integrator's scratch array, which has one column for each lane."""

# A state is followed by its derivatives with respect to the initial state, the mass, the mass flow
# and the thrust. The BY_ names number those blocks of six rows, with the state itself as 0.
COLUMNS = 11
BY_MASS, BY_FLOW, BY_FORCE = 7, 8, 9
_SIZE = 6 * (1 + COLUMNS)
# Within a step, CHANGE is one leapfrog's deviation from a straight line, and TOTAL their weighted
# sum.
STATE, CHANGE, TOTAL = 0, _SIZE, 2 * _SIZE
FORCE, NON_GRAVITATIONAL, ACCELERATION, OFFSET, GRADIENT = (3 * _SIZE + k for k in (0, 3, 6, 9, 15))
(
    CLOCK,  # seconds into the piece
    STEP,
    NEXT_CLOCK,
    LONGEST_STEP,
    ELAPSED,
    MASS,
    FLOW,
    WATCHED,  # the body about which events are sought, and OFFSET is measured
    NUMBER,  # of the flight, or −1
    PIECE,
    LAST_PIECE,  # these two give the flight's final time
    LAST_CLOCK,
    CLOCK_BEFORE,  # these three are from the start of the last step
    DISTANCE_BEFORE,
    RADIAL_RATE_BEFORE,
    EARLIEST,  # these two bracket an event
    LATEST,
    TRIES,  # secant iterations so far
    LANE_ROWS,
) = range(GRADIENT + 6, GRADIENT + 25)
