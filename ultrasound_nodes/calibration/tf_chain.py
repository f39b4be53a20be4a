"""The probe's poses from a chain of tf links, each interpolated on its own.

A pose is given at the links' own stamps, once every link has passed that stamp. So the result does
not depend on how the links' messages interleave, and a live run and a bag agree.
"""

import heapq
import math
from collections import Counter, deque
from collections.abc import Iterable

from ..core import drops
from ..core.clock import NS_PER_S, to_ns
from ..core.geometry import quaternion_product
from ..core.poses import Pose, TrackedPose
from ..core.transforms import PoseReader, Transform
from .pose_track import PoseTrack
from .tf_tree import Step, TfTree

# Links that are stamped apart would otherwise multiply the rate of poses.
_FINEST_NS = to_ns(0.001)
# A link that is this far behind the others is not waited for, so that memory is bounded.
_LONGEST_WAIT_NS = to_ns(20)
# A stamp this far back means that the clock was reset, as when a bag is played in a loop.
_JUMP_NS = to_ns(1)
_EARLY_TRANSFORMS = 50_000
# PoseTrack judges a gap by the intervals before it.
_HISTORY = 32


def composed(links: Iterable[tuple[Step, Pose]]) -> Pose:
    """The product along a route. It avoids `Pose @`, which is too slow for a robot's rate."""
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    turn: tuple[float, ...] = (0.0, 0.0, 0.0, 1.0)
    for step, pose in links:
        if not pose.valid:
            return Pose()
        length = math.hypot(*pose.quaternion)
        x, y, z, w = (part / length for part in pose.quaternion)
        forth, back = (x, y, z, w), (-x, -y, -z, w)
        if not step.is_upward:
            forth, back = back, forth
            position = tuple(a - b for a, b in zip(position, pose.position_mm, strict=True))
        position = quaternion_product(quaternion_product(forth, (*position, 0.0)), back)[:3]
        if step.is_upward:
            position = tuple(a + b for a, b in zip(position, pose.position_mm, strict=True))
        turn = quaternion_product(forth, turn)
    return Pose(position, turn)


class _Link:
    def __init__(self, max_gap_s: float) -> None:
        self.track = PoseTrack(max_gap_s=max_gap_s)
        self.latest_ns: float = -math.inf
        # Each stamp that has no pose yet, and whether it was valid.
        self.waiting: list[tuple[int, bool]] = []


class TfChain:
    """`gaps` counts how often each link, by name, fell silent while others went on."""

    def __init__(self, probe: str, reference: str, reader: PoseReader, max_gap_s: float) -> None:
        self._probe, self._reference = probe.lstrip("/"), reference.lstrip("/")
        self._reader, self._max_gap_s = reader, max_gap_s
        self.tree = TfTree()
        self.gaps: Counter[str] = Counter()
        self._route: list[Step] | None = None
        self._statics: dict[str, Transform] = {}
        self._fixed: dict[str, Pose] = {}
        self._links: dict[str, _Link] = {}
        self._early: deque[Transform] = deque(maxlen=_EARLY_TRANSFORMS)
        self._done_ns: float = -math.inf
        self._is_broken = True

    def add(self, transforms: Iterable[Transform], *, is_static: bool = False) -> list[TrackedPose]:
        """The poses that are final with these, in stamp order."""
        for transform in transforms:
            if is_static:
                self._statics[transform.child] = transform
                self._fixed.pop(transform.child, None)
            if self.tree.note(transform, is_static):
                self._find_route()
            if is_static:
                continue
            if self._route is None:
                self._early.append(transform)
            elif transform.child in self._links:
                self._add_moving(transform)
        return self._final_poses() if self._links else []

    def problem(self) -> str:
        """Why no poses come, for when none do."""
        if self._route is None:
            return self.tree.why_no_route(self._probe, self._reference)
        if not self._links:
            return f"No link moves between '{self._probe}' and '{self._reference}'."
        ends = {child: link.latest_ns for child, link in self._links.items()}
        last = min(ends, key=ends.__getitem__)
        behind_s = (max(ends.values()) - ends[last]) / NS_PER_S
        if 0 < behind_s < math.inf:
            return (
                f"The tf link {self._name(last)} is {behind_s:.1f} s behind the others: it is "
                "hidden, or stamped by another clock."
            )
        return f"The tf link {self._name(last)} is silent."

    def gap_report(self) -> str:
        counts = ", ".join(f"{count} in {name}" for name, count in sorted(self.gaps.items()))
        return counts and (
            f"Gaps in tf, where no frame is placed: {counts}. If a link is not hidden but slow, "
            "raise calibration.max_gap_s."
        )

    def _name(self, child: str) -> str:
        return f"{self.tree.ancestry(child)[1]} -> {child}"

    def _find_route(self) -> None:
        route = self.tree.route(self._probe, self._reference)
        if route == self._route:
            return
        kept = {step.child for step in route or () if step in (self._route or ())}
        moving = [step for step in route or () if not step.is_static]
        self._route = route
        self._links = {
            step.child: self._links[step.child] if step.child in kept else _Link(self._max_gap_s)
            for step in moving
        }
        if route is not None:
            wanted = {(step.parent, step.child) for step in moving}
            for transform in self._early:
                if (transform.parent, transform.child) in wanted:
                    self._add_moving(transform)
            self._early.clear()

    def _add_moving(self, transform: Transform) -> None:
        stamp_ns = transform.stamp_ns
        if stamp_ns < self._links[transform.child].latest_ns - _JUMP_NS:
            self._links = {child: _Link(self._max_gap_s) for child in self._links}
            self._done_ns, self._is_broken = -math.inf, True
        link, pose = self._links[transform.child], self._reader.pose(transform)
        link.track.add(TrackedPose(stamp_ns, pose))
        link.latest_ns = max(link.latest_ns, stamp_ns)
        heapq.heappush(link.waiting, (stamp_ns, pose.valid))

    def _final_poses(self) -> list[TrackedPose]:
        ends = [link.latest_ns for link in self._links.values()]
        # One stamp far in the future must not make the links that follow it look late.
        is_stuck = any(len(link.waiting) > _HISTORY for link in self._links.values())
        until_ns = max(min(ends), max(ends) - _LONGEST_WAIT_NS if is_stuck else -math.inf)
        due: dict[int, bool] = {}
        for link in self._links.values():
            while link.waiting and link.waiting[0][0] <= until_ns:
                stamp_ns, is_valid = heapq.heappop(link.waiting)
                due[stamp_ns] = due.get(stamp_ns, True) and is_valid
        poses = []
        for stamp_ns, is_valid in sorted(due.items()):
            is_near = stamp_ns // _FINEST_NS == self._done_ns // _FINEST_NS
            if stamp_ns > self._done_ns and not (is_near and is_valid):
                self._done_ns = stamp_ns
                if pose := self._pose_at(stamp_ns):
                    poses.append(TrackedPose(stamp_ns, pose, self._reference))
        if due:
            for link in self._links.values():
                link.track.keep_latest(len(link.waiting) + _HISTORY)
        return poses

    def _pose_at(self, stamp_ns: int) -> Pose | None:
        """A silence is marked by one invalid pose, so that nothing downstream can bridge it."""
        links = []
        for step in self._route or ():
            if step.is_static and step.child not in self._fixed:
                self._fixed[step.child] = self._reader.pose(self._statics[step.child])
            child = step.child
            pose = self._fixed[child] if step.is_static else self._links[child].track.at(stamp_ns)
            if pose == drops.INVALID_POSE:
                return Pose()
            if isinstance(pose, str):
                was_broken, self._is_broken = self._is_broken, True
                if was_broken:
                    return None
                self.gaps[self._name(child)] += 1
                return Pose()
            links.append((step, pose))
        self._is_broken = False
        return composed(links)
