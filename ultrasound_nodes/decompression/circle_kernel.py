"""Weighted circles through points near each frame's plane, by Levenberg-Marquardt.

A circle is a·(x² + y²) + b·x + y + d = 0 in the frame's coordinates. Unlike a centre and a radius,
this stays finite as the skin becomes flat, where a is 0.
"""

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import helper, kernel

_MOST_STEPS = 12
_SMALL_GAIN = 1e-3
_FIXED = 1e12
_TINY = 1e-9


@helper
def _solve(sums: Floats, pull: float, target: float, damping: float) -> tuple[float, float, float]:
    """The normal equations in `sums`, with the first unknown pulled towards `target`."""
    ab, ad, bd = sums[1], sums[2], sums[4]
    aa, bb, dd = (sums[0] + pull) * damping, (sums[3] + _TINY) * damping, sums[5] * damping
    ra, rb, rd = sums[6] + pull * target, sums[7], sums[8]
    minor = bb * dd - bd * bd
    b_of_a, d_of_a = (ab * dd - ad * bd) / minor, (ad * bb - ab * bd) / minor
    a = (ra - b_of_a * rb - d_of_a * rd) / (aa - b_of_a * ab - d_of_a * ad)
    return a, (rb * dd - rd * bd) / minor - a * b_of_a, (rd * bb - rb * bd) / minor - a * d_of_a


@helper
def _measure(flat: Floats, count: int, a: float, b: float, d: float, sums: Floats) -> float:
    """The weighted squared distances from the circle. `sums` gets the equations for a step."""
    norm = np.sqrt(max(b * b + 1 - 4 * a * d, _TINY))
    by_a, by_b, by_d = -2 * d / norm, b / norm, -2 * a / norm
    aa = ab = ad = bb = bd = dd = ra = rb = rd = cost = 0.0
    for n in range(count):
        x, y, weight = flat[0, n], flat[1, n], flat[2, n]
        square = x * x + y * y
        level = a * square + b * x + y + d
        root = np.sqrt(max(norm * norm + 4 * a * level, _TINY))
        shared = 1 / (root * (norm + root))
        off, scale = 2 * level * root * shared, (norm + root) * shared
        ja = (square - off * (by_a + off)) * scale
        jb, jd = (x - off * by_b) * scale, (1 - off * by_d) * scale
        wa, wb, wd = weight * ja, weight * jb, weight * jd
        aa, ab, ad, bb, bd = aa + wa * ja, ab + wa * jb, ad + wa * jd, bb + wb * jb, bd + wb * jd
        dd, ra, rb, rd = dd + wd * jd, ra - wa * off, rb - wb * off, rd - wd * off
        cost += weight * off * off
    for slot, value in enumerate((aa, ab, ad, bb, bd, dd, ra, rb, rd)):
        sums[slot] = value
    return cost


@kernel
def fit_circles(
    origins: Floats,
    axes: Floats,
    widths: Floats,
    wanted: Array,
    support: Floats,
    usual: float,
    pull: float,
    most: float,
    circles: Floats,
) -> None:
    """Fill in a, b, d, how firmly the points fix a, and their mean squared distance.

    `support` is (1 or frames, points, 7): a point, the place whose distance from the plane weights
    it (equation 1), and a weight of its own. a is pulled towards `usual`, and kept in 0 to `most`.
    """
    flat = np.empty((3, support.shape[1]))
    sums, trial = np.empty(9), np.empty(9)
    for frame in wanted:
        points, axis = support[frame % len(support)], axes[frame]
        count, total = 0, 0.0
        ox, oy, oz = origins[frame, 0], origins[frame, 1], origins[frame, 2]
        for n in range(len(points)):
            x, y, z = points[n, 3] - ox, points[n, 4] - oy, points[n, 5] - oz
            away = abs(x * axis[2, 0] + y * axis[2, 1] + z * axis[2, 2])
            weight = points[n, 6] * (1 - away / widths[frame])
            if weight > 0:
                x, y, z = points[n, 0] - ox, points[n, 1] - oy, points[n, 2] - oz
                flat[0, count] = x * axis[0, 0] + y * axis[0, 1] + z * axis[0, 2]
                flat[1, count] = x * axis[1, 0] + y * axis[1, 1] + z * axis[1, 2]
                flat[2, count] = weight
                count, total = count + 1, total + weight
        if count < 2:
            continue
        a = b = d = 0.0
        stiff, damping = pull * total, 1e-6
        # The first step, from a straight line, has nothing to be compared with.
        cost = _measure(flat, count, a, b, d, sums)
        score = np.inf
        for _ in range(_MOST_STEPS):
            step = _solve(sums, stiff, usual - a, 1 + damping)
            if not 0 <= a + step[0] <= most:
                step = _solve(sums, _FIXED * total, min(max(a + step[0], 0), most) - a, 1.0)
            new_a, new_b, new_d = min(max(a + step[0], 0), most), b + step[1], d + step[2]
            new_cost = _measure(flat, count, new_a, new_b, new_d, trial)
            new_score = new_cost + stiff * (new_a - usual) ** 2
            is_settled = abs(score - new_score) <= _SMALL_GAIN * (new_score + _TINY)
            if new_score < score:
                a, b, d, cost, score = new_a, new_b, new_d, new_cost, new_score
                damping /= 9
                sums, trial = trial, sums
            else:
                damping = max(damping * 9, 0.1)
            if is_settled:
                break
        sums[6], sums[7], sums[8] = 1.0, 0.0, 0.0
        firmness = 1 / _solve(sums, _TINY * total, 0.0, 1.0)[0] / total
        for slot, value in enumerate((a, b, d, firmness, cost / total)):
            circles[frame, slot] = value


@kernel
def gaps_to_circles(lines: Floats, lengths: Floats, circles: Floats, gaps: Array) -> None:
    """How far each scan line's top lies under its circle, in line lengths; 0 if it does not."""
    for frame in range(len(lines)):
        a, b, d = circles[frame, 0], circles[frame, 1], circles[frame, 2]
        for line in range(lines.shape[1]):
            x, y = lines[frame, line, 0], lines[frame, line, 1]
            level = a * (x * x + y * y) + b * x + y + d
            gaps[frame, line] = 0
            if level < 0:
                slope = (2 * a * x + b) * lines[frame, line, 2]
                slope += (2 * a * y + 1) * lines[frame, line, 3]
                gap = -2 * level / (slope + np.sqrt(slope * slope - 4 * a * level))
                gaps[frame, line] = min(gap / lengths[frame, line], 1e3)
