"""Finding the ultrasound image, a rectangle or a fan, among the rest of a scanner's screen."""

import math

import numpy as np

from ...core.arrays import Array
from ...core.region import Region, region_mask
from ...formats.video_file import opencv

# Levels above the background, tried in turn: a digital screen has faint echoes, others have noise.
_FLOORS = (1, 4, 10)
# Compression leaves ripples beside a bright edge, up to this share of it and this far away.
_RIPPLE, _RIPPLE_PX = 0.15, 8
# Thinner things are text, ticks or lines.
_STROKE_PX = 9
_LEAST_SCREEN_SHARE = 0.08
_EDGE_PX = 1.5


def background_of(grey: Array) -> int:
    """The commonest dark level: 0, or 16 in limited-range video."""
    return int(np.bincount(grey[::4, ::4].ravel(), minlength=64)[:64].argmax())


def detect_region(grey: Array) -> Region | None:
    """The image in an 8-bit screen, probe at the top. None unless its edges are beyond doubt."""
    cv2 = opencv()
    echoes = cv2.subtract(grey, np.full_like(grey, background_of(grey)))
    nearby = cv2.dilate(echoes, np.ones((2 * _RIPPLE_PX + 1,) * 2, np.uint8))
    above_ripples = echoes > cv2.convertScaleAbs(nearby, alpha=_RIPPLE)
    for floor in _FLOORS:
        patch = _only_patch(above_ripples & (echoes > floor))
        if patch is not None and (region := _rectangle(patch) or _fan(patch)):
            mask = region_mask(region, patch.shape, (0, 0))
            inside = np.count_nonzero(patch & mask)
            if inside > 0.98 * np.count_nonzero(patch) and inside > 0.7 * np.count_nonzero(mask):
                return region if region.is_fan else _refined(region, echoes)
    return None


def _only_patch(lit: Array) -> Array | None:
    """The one large patch, without its holes. Two of a size are a split screen."""
    cv2 = opencv()
    solid = cv2.medianBlur(lit.astype(np.uint8), 5)
    solid = cv2.morphologyEx(solid, cv2.MORPH_OPEN, np.ones((_STROKE_PX,) * 2, np.uint8))
    outlines = cv2.findContours(solid, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    outlines = sorted(outlines, key=cv2.contourArea, reverse=True)
    largest, second, *_ = *map(cv2.contourArea, outlines[:2]), 0.0, 0.0
    if largest < _LEAST_SCREEN_SHARE * lit.size or second > 0.4 * largest:
        return None
    return cv2.drawContours(np.zeros_like(solid), outlines, 0, 1, cv2.FILLED).astype(bool)


def _sides(patch: Array) -> tuple[Array, Array, Array]:
    """The rows that the patch has, and its first and last column in each."""
    rows = np.flatnonzero(patch.any(axis=1))
    return rows, patch[rows].argmax(axis=1), patch.shape[1] - 1 - patch[rows, ::-1].argmax(axis=1)


def _straight(places: Array) -> int | None:
    place = int(np.bincount(places).argmax())
    return place if np.mean(abs(places - place) < _EDGE_PX) > 0.6 else None


def _rectangle(patch: Array) -> Region | None:
    """Echoes may fade before the bottom, so that edge need not be straight."""
    rows, lefts, rights = _sides(patch)
    _, tops, bottoms = _sides(patch.T)
    left, right, top = _straight(lefts), _straight(rights), _straight(tops)
    if left is None or right is None or top is None:
        return None
    bottom = _straight(bottoms) or int(rows[-1])
    return Region((left, top, right - left + 1, bottom - top + 1))


def _refined(region: Region, echoes: Array) -> Region:
    """Speckle frays a patch, and deep echoes are faint. Whole rows and columns show both."""
    x, y, width, height = region.rectangle
    columns, rows = echoes[y : y + height].mean(axis=0), echoes[:, x : x + width].mean(axis=1)
    left, top = _onset(columns, x), _onset(rows, y)
    right = len(columns) - _onset(columns[::-1], len(columns) - x - width)
    bottom = len(rows) - _onset(rows[::-1], len(rows) - y - height)
    beside = [c for c in (left - 2 * _RIPPLE_PX, right + 2 * _RIPPLE_PX) if 0 <= c < len(columns)]
    noise = min((np.mean(echoes[top:bottom, c] > 0) for c in beside), default=0.0)
    has_echoes = (echoes[bottom:, left:right] > 0).mean(axis=1) > noise + 0.25
    # Fewer rows than this are the ripples of compression.
    if (more := int(np.argmin([*has_echoes, False]))) > 2 * _RIPPLE_PX:
        bottom += more
    return Region((left, top, right - left, bottom - top))


def _onset(profile: Array, start: int) -> int:
    """`start`, or up to two places before it if the profile is already half as high there."""
    half, first = profile[start : start + 3].mean() / 2, start
    while first > max(start - 2, 0) and profile[first - 1] > half:
        first -= 1
    return first


def _flank(rows: Array, columns: Array) -> tuple[float, float] | None:
    """Slope and intercept of a side's column against its row, down to its outermost point."""
    count = int(np.argmax(columns <= columns.min() + 1))
    part = slice(count // 8, count - count // 8)
    y, x = rows[part], columns[part]
    if len(y) < 20:
        return None
    near = np.ones(len(y), bool)
    for _ in range(3):
        slope, intercept = np.polyfit(y[near], x[near], 1)
        distances = abs(x - slope * y - intercept) / math.hypot(1, slope)
        near = distances <= max(np.quantile(distances, 0.7), 0.5)
    return (float(slope), float(intercept)) if np.mean(distances < _EDGE_PX) > 0.8 else None


def _fan(patch: Array) -> Region | None:
    rows, lefts, rights = _sides(patch)
    left, mirrored = _flank(rows, lefts), _flank(rows, -rights)
    if not left or not mirrored:
        return None
    low, high = math.degrees(math.atan(left[0])), -math.degrees(math.atan(mirrored[0]))
    if high < 5 or abs(low + high) > 2:
        return None
    apex_y = -(mirrored[1] + left[1]) / (left[0] + mirrored[0])
    apex_x = left[0] * apex_y + left[1]
    columns, tops, bottoms = _sides(patch.T)
    top_radii = np.hypot(columns - apex_x, tops - apex_y)
    is_face = abs(np.degrees(np.arctan2(columns - apex_x, tops - apex_y))) < 0.7 * high
    inner = float(np.median(top_radii[is_face])) - 0.5 if is_face.any() else 0.0
    outer = float(np.quantile(np.hypot(columns - apex_x, bottoms - apex_y), 0.9)) + 0.5
    box = (columns[0], rows[0], columns[-1] - columns[0] + 1, rows[-1] - rows[0] + 1)
    return Region(
        tuple(map(int, box)),
        (round(low, 2), round(high, 2)),
        (round(apex_x, 1), round(apex_y, 1)),
        (round(inner, 1), round(outer, 1)),
    )
