"""PLUS's named transforms, such as ProbeToTracker, and chains of them. Names ignore case."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import CalibrationError, SettingError
from ..core.numbers import parse_numbers

_NAME = re.compile(r"(.+?)To([^a-z].*)")
_CASELESS_NAME = re.compile(r"(.+)to((?!ol).{3,})", re.IGNORECASE)


@dataclass(frozen=True)
class Link:
    """`matrices` is (4, 4), or (frames, 4, 4) with NaN where the transform was not valid."""

    source: str
    target: str
    matrices: Floats

    @property
    def name(self) -> str:
        return f"{self.source}To{self.target}"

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
    match = _NAME.fullmatch(name) or _CASELESS_NAME.fullmatch(name)
    return (match[1], match[2]) if match else None


class TransformGraph:
    def __init__(self, links: Iterable[Link]) -> None:
        self.links = list(links)

    def has_frame(self, frame: str) -> bool:
        return any(frame.lower() in (x.source.lower(), x.target.lower()) for x in self.links)

    def chain(self, source: str, target: str) -> Floats | None:
        """The product along the shortest route, or None if there is no route."""
        routes: dict[str, list[tuple[Link, bool]]] = {source.lower(): []}
        frontier = [source.lower()]
        for frame in frontier:
            for link in self.links:
                ends = link.source.lower(), link.target.lower()
                for forward, (here, there) in ((True, ends), (False, ends[::-1])):
                    if here == frame and there not in routes:
                        routes[there] = [*routes[frame], (link, forward)]
                        frontier.append(there)
        if target.lower() not in routes:
            return None
        product = np.eye(4)
        for link, forward in routes[target.lower()]:
            product = (link.matrices if forward else _inverse(link.matrices)) @ product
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
