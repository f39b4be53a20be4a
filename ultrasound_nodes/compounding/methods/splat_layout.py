"""The number formats that the splat kernel's parts agree on."""

from ...core.images import LONGEST_SIDE_PX
from ...core.volume import BRICK

# Positions are integers in these fractions of a voxel, so a pixel's brick is never in doubt.
FRACTION_BITS = 36

# Wide cells have a border of one voxel, which takes the shares that belong to other bricks.
WIDE_SIDE = BRICK + 2

# Pixels are queued LANES at a time, and the queue is emptied after a row that brings it to QUEUE.
LANES = 16
QUEUE = 512
QUEUE_STRIDE = QUEUE + LONGEST_SIDE_PX + 5 * LANES
# The queue's floats are the fractions along x, y and z, and then the weights.
WEIGHTS_START = 3 * QUEUE_STRIDE

# Whether pixels spread to eight voxels, whether cells are packed, the mode, and whether pixels
# have weights of their own.
Style = tuple[bool, bool, int, bool]
