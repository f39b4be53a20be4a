"""PLUS's named transforms, such as ProbeToTracker, and chains of them. Names ignore case."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.errors import CalibrationError, SettingError
from ..core.numbers import parse_numbers

_NAME = re.compile(r"(.+?)To([^a-z].*)")
_CASELESS_NAME = re.compile(r"(.+)to((?!ol).{3,})", re.IGNORECASE)
_USUAL_PIXEL_MM = 0.15
_LONGEST_NAME = 1000


@dataclass(frozen=True)
class Link:
    """`matrices` is (4, 4), or (frames, 4, 4) with NaN where the transform was not valid."""

    source: str
    target: str
    matrices: Floats

    @property
    def name(self) -> str:
        return f"{self.source}To{self.target}"

    @property
    def is_crop(self) -> bool:
        """A crop's shift is in pixels."""
        return {self.source.lower(), self.target.lower()} == {"image", "croppedimage"}

    def rescaled(self, scale: float) -> "Link":
        """In another unit of length. A pixel spacing changes too, if it was in the old unit."""
        matrices = self.matrices.copy()
        lengths = np.linalg.norm(matrices[..., :3, 0], axis=-1)
        lengths = lengths[lengths > 0]
        length = float(np.median(lengths)) if lengths.size else 1.0
        if abs(length - 1) < 0.01:
            matrices[..., :3, 3] *= 1 if self.is_crop else scale
        elif abs(np.log(length * scale / _USUAL_PIXEL_MM)) < abs(np.log(length / _USUAL_PIXEL_MM)):
            matrices[..., :3, :] *= scale
        return replace(self, matrices=matrices)

    def as_text(self) -> str:
        return " ".join([self.name, *map(repr, self.matrices.ravel().tolist())])

    @classmethod
    def from_text(cls, text: str) -> "Link":
        name, _, numbers = text.strip().partition(" ")
        frames = split_name(name)
        try:
            if frames:
                return cls(*frames, np.reshape(parse_numbers(numbers), (4, 4)))
        except ValueError:
            pass
        raise SettingError(
            f"The fixed transform '{text}' must be a name such as PhantomToReference, then 16 "
            "numbers with spaces between them."
        )


def split_name(name: str) -> tuple[str, str] | None:
    if len(name) > _LONGEST_NAME:
        return None
    match = _NAME.fullmatch(name) or _CASELESS_NAME.fullmatch(name)
    return (match[1], match[2]) if match else None


class TransformGraph:
    def __init__(self, links: Iterable[Link]) -> None:
        self.links = list(links)

    def has_frame(self, frame: str) -> bool:
        return any(frame.lower() in (x.source.lower(), x.target.lower()) for x in self.links)

    def chain(self, source: str, target: str) -> Floats | None:
        """The product along the shortest route, or None if there is no route."""
        steps: dict[str, list[tuple[str, Link, bool]]] = {}
        for link in self.links:
            steps.setdefault(link.source.lower(), []).append((link.target.lower(), link, True))
            steps.setdefault(link.target.lower(), []).append((link.source.lower(), link, False))
        came_by: dict[str, tuple[str, Link, bool] | None] = {source.lower(): None}
        frontier = [source.lower()]
        for frame in frontier:
            for there, link, forward in steps.get(frame, ()):
                if there not in came_by:
                    came_by[there] = frame, link, forward
                    frontier.append(there)
        if (frame := target.lower()) not in came_by:
            return None
        route = []
        while step := came_by[frame]:
            frame, link, forward = step
            route.append(link.matrices if forward else _inverse(link.matrices))
        product = np.eye(4)
        for matrices in reversed(route):
            product = matrices @ product
        return product

    def require_chain(self, source: str, target: str) -> Floats:
        product = self.chain(source, target)
        if product is None:
            present = ", ".join(sorted({link.name for link in self.links}))
            raise CalibrationError(
                f"No transform leads from {source} to {target}. Present: {present}. "
                "Set tracker.probe_frame and tracker.reference_frame."
            )
        return product


def _inverse(matrices: Floats) -> Floats:
    finite = np.nan_to_num(matrices, nan=0, posinf=0, neginf=0)
    usable = np.isfinite(matrices).all(axis=(-1, -2)) & (abs(np.linalg.det(finite)) > 1e-15)
    usable = np.asarray(usable)[..., None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, finite, np.eye(4))), np.nan)
