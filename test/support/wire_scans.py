"""Rendered scans of wire phantoms, and stylus recordings, with a known truth."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ultrasound_nodes.core.capture import Capture
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.poses import Pose, TrackedPose

PERIOD_NS = 100_000_000


def rigid(angles_deg=(0, 0, 0), position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(angles_deg, degrees=True).as_matrix()
    matrix[:3, 3] = position
    return matrix


PHANTOM_TO_REFERENCE = rigid((40, -70, 15), (20, -60, 35))
IMAGE_IN_PROBE = rigid((-20, 50, 100), (12, 48, -7))


def n_wires(*layers):
    """Each layer is z, the outer wires' x, and the diagonal's x at the front and the back."""
    return np.array(
        [
            [[(x, 0, z), (to, 40, z)] for x, to in ((left, left), (front, back), (right, right))]
            for z, left, right, front, back in layers
        ],
        float,
    )


def tracked(matrices, noise_mm=0.0):
    random = np.random.default_rng(1)
    noisy = (rigid(position=random.normal(0, noise_mm, 3)) @ matrix for matrix in matrices)
    return [TrackedPose(i * PERIOD_NS, Pose.from_matrix(matrix)) for i, matrix in enumerate(noisy)]


@dataclass
class Scanner:
    spacing_mm: tuple = (0.2, 0.18)
    shape: tuple = (240, 300)
    # Shares of the dots that are missing, and of the frames whose pose is wrong.
    missing: float = 0.0
    glitches: float = 0.0
    # The brightness of each dot's reverberation, 2.5 mm below it.
    echo: float = 0.0
    clutter: int = 0
    seed: int = 0

    @property
    def truth(self):
        return IMAGE_IN_PROBE @ np.diag([*self.spacing_mm, 1, 1])

    def miss_mm(self, estimate):
        """The largest error of a corner of the image."""
        corners = np.array([(x, y, 0, 1) for x in (0, self.shape[1]) for y in (0, self.shape[0])])
        difference = np.array(estimate.figures["image_to_probe"]) - self.truth
        return np.linalg.norm(corners @ difference.T, axis=1).max()

    def scan_wires(self, wires, *, count=40, turn_deg=0, motion=(1, 1, 1), tilt_deg=7):
        random = np.random.default_rng(self.seed)
        middle = np.multiply(self.shape[::-1], self.spacing_mm) / 2
        upright = rigid((0, 0, turn_deg)) @ rigid((-90, 0, 0)) @ rigid(position=(*-middle, 0))
        centre = wires.mean(axis=(0, 1, 2))
        placements, dots = [], []
        for _ in range(count):
            position = centre + random.uniform(-1, 1, 3) * (4, 11, 4) * motion
            placements.append(rigid(random.uniform(-1, 1, 3) * tilt_deg, position) @ upright)
            inverse = np.linalg.inv(placements[-1])
            front, back = np.moveaxis(wires.reshape(-1, 2, 3) @ inverse[:3, :3].T, 1, 0)
            front, along = front + inverse[:3, 3], back - front
            dots.append((front - along * front[:, 2:] / along[:, 2:])[:, :2])
        return self._capture(placements, dots, random)

    def scan_point(self, *, count=50, tilt_deg=(35, 35, 60), spread=0.4):
        random = np.random.default_rng(self.seed)
        size = np.multiply(self.shape[::-1], self.spacing_mm)
        dots = size * (0.5 + random.uniform(-spread, spread, (count, 1, 2)))
        placements = [
            rigid(random.uniform(-1, 1, 3) * tilt_deg) @ rigid(position=(*-dot[0], 0))
            for dot in dots
        ]
        return self._capture(placements, dots, random)

    def _capture(self, placements, dots, random):
        poses = PHANTOM_TO_REFERENCE @ np.array(placements) @ np.linalg.inv(IMAGE_IN_PROBE)
        for index in np.flatnonzero(random.random(len(poses)) < self.glitches):
            poses[index, :3, 3] += random.normal(0, 3, 3)
        images = [self._render(some, random) for some in dots]
        infos = [ImageInfo(i * PERIOD_NS, self.shape) for i in range(len(images))]
        links = {("Phantom", "Reference"): PHANTOM_TO_REFERENCE}
        return Capture(infos, lambda: images, tracked(poses, 0.08), lambda *ends: links.get(ends))

    def _render(self, dots_mm, random):
        xs, ys = (np.arange(self.shape[1 - axis]) * self.spacing_mm[axis] for axis in (0, 1))
        stray = random.random((self.clutter, 2)) * (xs[-1], ys[-1])
        image = random.rayleigh(8, self.shape)
        image += 150 * np.exp(-(((ys - 0.96 * ys[-1]) / 0.5) ** 2))[:, None]
        for x, y in [*dots_mm[random.random(len(dots_mm)) >= self.missing], *stray]:
            down = np.exp(-(((ys - y) / 0.4) ** 2))
            down += self.echo * np.exp(-(((ys - y - 2.5) / 0.4) ** 2))
            image += random.uniform(120, 280) * np.outer(down, np.exp(-(((xs - x) / 0.8) ** 2)))
        return image.clip(0, 255).astype(np.uint8)


def stylus_poses(tip_mm, places, *, swing_deg=25):
    """A pose for each place of the tip, tilted at random."""
    random = np.random.default_rng(2)
    to_tip = rigid(position=np.negative(tip_mm))
    return [rigid(random.uniform(-1, 1, 3) * swing_deg, place) @ to_tip for place in places]
