"""Where frames' planes cut a skin mesh: support points for the circles (section 5.3)."""

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import helper, kernel

# Exported meshes have cracks. Ends this close belong to one sheet.
WIDEST_CRACK_MM = 2.0
_SAME_MM = 1e-9


def sections(
    triangles: Floats, origins_mm: Floats, normals: Floats, reach_mm: float, count: int
) -> tuple[Floats, Floats]:
    """Points evenly along the skin nearest each origin, shape (n, count, 3), and their weights.

    A weight is 1, or 0 for an unused slot, which holds the origin. A section shorter than
    `reach_mm` gets fewer points in proportion, so that a sliver does not pass for a whole arc.
    """
    triangles = np.ascontiguousarray(triangles, dtype=float)
    origins_mm = np.ascontiguousarray(origins_mm, dtype=float)
    points = np.repeat(origins_mm[:, None], count, axis=1)
    weights = np.zeros((len(origins_mm), count))
    centres = triangles.mean(axis=1)
    radii = np.linalg.norm(triangles - centres[:, None], axis=2).max(axis=1) + _SAME_MM
    spheres = np.column_stack([centres, radii])
    segments = np.empty((len(triangles), 2, 2))
    for plane, (origin, normal) in enumerate(zip(origins_mm, normals, strict=True)):
        axes = _axes_of(normal)
        found = _cut(triangles, spheres, origin, axes, float(reach_mm), segments)
        if not found:
            continue
        line = _near_side(_nearest_sheet(segments[:found]), reach_mm)
        length_mm = _arc_mm(line)[-1]
        used = min(count, int(np.ceil(count * length_mm / reach_mm)))
        points[plane, :used] += _at(line, (np.arange(used) + 0.5) * length_mm / used) @ axes[:2]
        weights[plane, :used] = 1.0
    return points, weights


def _axes_of(normal: Floats) -> Floats:
    """Two axes in the plane, then its normal. They are skew, so that flat skin sorts along x."""
    helpers = np.array([[0.8, 0.5, 0.3], [-0.3, 0.8, -0.5]])
    first = np.cross(normal, helpers[np.abs(helpers @ normal).argmin()])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(normal, first), normal], dtype=float)


def _arc_mm(line: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])


def _at(line: Floats, arc_mm: Floats) -> Floats:
    known_mm = _arc_mm(line)
    return np.column_stack([np.interp(arc_mm, known_mm, values) for values in line.T])


def _nearest_sheet(segments: Floats) -> tuple[Floats, Floats]:
    """The lines that lead away, in both directions, from the point nearest the origin."""
    starts, steps = segments[:, 0], segments[:, 1] - segments[:, 0]
    shares = np.clip(-(starts * steps).sum(axis=1) / (steps * steps).sum(axis=1), 0, 1)
    nearest = starts + shares[:, None] * steps
    seed = int((nearest * nearest).sum(axis=1).argmin())
    ends = segments.reshape(-1, 2)
    order = np.argsort(ends[:, 0])
    rank = np.argsort(order)
    one = _follow(ends, order, rank, 2 * seed, 2 * seed + 1)
    # The seed may be a sliver that points anywhere, so the first walk says which way is taken.
    taken = one[np.argmax(np.linalg.norm(ends[one] - nearest[seed], axis=1) > WIDEST_CRACK_MM)]
    other = _follow(ends, order, rank, 2 * seed + 1, int(taken))
    return np.vstack([nearest[seed], ends[one]]), np.vstack([nearest[seed], ends[other]])


def _near_side(sheet: tuple[Floats, Floats], reach_mm: float) -> Floats:
    """One line, which ends where the skin turns under, as it does round a thin limb."""
    lengths_mm = [_arc_mm(line)[-1] for line in sheet]
    # A long chord gives the skin's direction even where a segmentation left steps.
    span_mm = np.array([min(reach_mm / 4, max(lengths_mm) / 8)])
    tangent = (_at(sheet[1], span_mm) - _at(sheet[0], span_mm))[0]
    back = sheet[0][: int((sheet[0] @ tangent).argmin()) + 1]
    ahead = sheet[1][: int((sheet[1] @ tangent).argmax()) + 1]
    return np.vstack([back[::-1], ahead])


@helper
def _along(point: Floats, origin: Floats, axis: Floats) -> float:
    return (
        (point[0] - origin[0]) * axis[0]
        + (point[1] - origin[1]) * axis[1]
        + (point[2] - origin[2]) * axis[2]
    )


@kernel
def _cut(
    triangles: Floats, spheres: Floats, origin: Floats, axes: Floats, reach_mm: float, out: Floats
) -> int:
    """Fills `out` with the plane's segments within reach, in its own axes, and counts them."""
    found = 0
    ox, oy, oz = origin[0], origin[1], origin[2]
    nx, ny, nz = axes[2, 0], axes[2, 1], axes[2, 2]
    for index in range(len(triangles)):
        x, y, z = spheres[index, 0] - ox, spheres[index, 1] - oy, spheres[index, 2] - oz
        radius = spheres[index, 3]
        if abs(x * nx + y * ny + z * nz) > radius:
            continue
        if x * x + y * y + z * z > (reach_mm + radius) ** 2:
            continue
        crossings = 0
        for corner in range(3):
            start, end = triangles[index, corner], triangles[index, (corner + 1) % 3]
            before, after = _along(start, origin, axes[2]), _along(end, origin, axes[2])
            if (before < 0) != (after < 0):
                for axis in range(2):
                    out[found, crossings, axis] = (
                        _along(start, origin, axes[axis]) * after
                        - _along(end, origin, axes[axis]) * before
                    ) / (after - before)
                crossings += 1
        if crossings == 2 and _clip(out[found], reach_mm):
            found += 1
    return found


@helper
def _clip(segment: Floats, reach_mm: float) -> bool:
    """Shortens `segment` to its part within reach, and says whether any is left."""
    x, y = segment[0, 0], segment[0, 1]
    dx, dy = segment[1, 0] - x, segment[1, 1] - y
    length = np.hypot(dx, dy)
    if length < _SAME_MM:
        return False
    dx, dy = dx / length, dy / length
    middle = -(x * dx + y * dy)
    half = np.sqrt(max(reach_mm**2 - (x * dy - y * dx) ** 2, 0.0))
    first, last = max(middle - half, 0.0), min(middle + half, length)
    segment[0, 0], segment[0, 1] = x + first * dx, y + first * dy
    segment[1, 0], segment[1, 1] = x + last * dx, y + last * dy
    return last - first > _SAME_MM


@helper
def _apart(ends: Floats, one: int, other: int) -> float:
    return np.sqrt((ends[one, 0] - ends[other, 0]) ** 2 + (ends[one, 1] - ends[other, 1]) ** 2)


@kernel
def _follow(ends: Floats, order: Array, rank: Array, end: int, behind: int) -> Array:
    """The ends met from `end` on, going away from `behind`. Ends 2k and 2k + 1 are a segment's."""
    walked = np.zeros(len(ends) // 2, dtype=np.bool_)
    line = np.empty(len(ends) // 2, dtype=np.int64)
    length, trailing = 0, 0
    while end >= 0:
        walked[end // 2] = True
        line[length] = end
        length += 1
        while _apart(ends, line[trailing], end) > WIDEST_CRACK_MM:
            behind = line[trailing]
            trailing += 1
        following, gap = -1, WIDEST_CRACK_MM
        for way in (-1, 1):
            at = rank[end] + way
            while 0 <= at < len(ends) and abs(ends[order[at], 0] - ends[end, 0]) <= gap:
                other = order[at]
                at += way
                if walked[other // 2] or _apart(ends, end, other) >= gap:
                    continue
                # Faces that overlap at a crack, or that the mesh holds twice, would lead back.
                joined = _apart(ends, end, other) < _SAME_MM
                onward = _apart(ends, behind, other ^ 1) > _apart(ends, behind, end)
                if onward or (joined and _apart(ends, end ^ 1, other ^ 1) > _SAME_MM):
                    following, gap = other ^ 1, _apart(ends, end, other)
        end = following
    return line[:length]
