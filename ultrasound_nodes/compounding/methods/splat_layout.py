"""The number formats that the splat kernel's parts agree on."""

from ...core.volume import BRICK

# Positions are integers in these fractions of a voxel, so a pixel's brick is never in doubt.
FRACTION_BITS = 36

# Wide cells have a border of one voxel, which takes the shares that belong to other bricks.
WIDE_SIDE = BRICK + 2

# Pixels are queued LANES at a time, and the queue is emptied when it holds QUEUE.
LANES = 16
QUEUE = 512
QUEUE_STRIDE = QUEUE + 2 * LANES
