"""From each sweep's displacement and stiffness to the warp of its frames."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Floats
from ..core.force import ProbeForce
from .force import compliance_mm_per_n, force_at
from .groups import Group
from .layout import Layout
from .skin import circles_through, corner_support

# The fit tries thousands of circles, each on this many frames of a sweep.
_FRAMES_WHILE_FITTING = 30
# A lighter touch is within a sensor's drift.
_LEAST_FORCE_N = 0.5


class Pressing:
    def __init__(self, layout: Layout, forces: Sequence[ProbeForce]) -> None:
        self._layout = layout
        # How far the middle of the face stands out from its corners: 0 for a linear probe.
        self.bulges_mm: Floats = np.array(
            [layout.flat_lines[frames][:, [0, -1], 1].mean() for frames in layout.slices]
        )
        self._extra_mm, self._extra_share = np.zeros((2, len(layout)))
        self.without_force: list[int] = []
        for sweep in range(len(layout.slices)) if forces else ():
            self._follow(sweep, forces)

    def circles(
        self,
        groups: Sequence[Group],
        displacements_mm: Floats,
        only: Array | None = None,
        threads: int = 1,
    ) -> Floats:
        """The circles of the groups' frames, NaN elsewhere. With `only`, rough ones of those."""
        layout, parts = self._layout, []
        for group in groups:
            own = list(map(layout.frames_of, group.sweeps))
            wanted = frames = np.concatenate(own)
            weights = np.ones(len(frames))
            if only is not None:
                strides = [-(-len(sweep) // _FRAMES_WHILE_FITTING) for sweep in own]
                own = [sweep[n // 2 :: n] for sweep, n in zip(own, strides, strict=True)]
                wanted, frames = only, np.concatenate(own)
                weights = np.repeat(strides, list(map(len, own)))
            support = corner_support(
                layout, frames, self._per_frame(group, frames, displacements_mm)
            )
            support[0, :, 6] = np.repeat(weights, 2)
            parts.append((wanted, support, group.is_flat))
        return circles_through(layout, parts, threads)

    def sagittas_mm(self, group: Group) -> Floats:
        """Per sweep, how much more the middle of the face is displaced than its corners."""
        widths_mm = self._layout.widths_mm[self._layout.starts[:-1]]
        return self.bulges_mm + max(group.curvature, 0) * widths_mm**2 / 8

    def _per_frame(self, group: Group, frames: Array, displacements_mm: Floats) -> Floats:
        sweeps = self._layout.sweep_of[frames]
        mean_mm = np.maximum(displacements_mm + self.sagittas_mm(group) * 2 / 3, 0)[sweeps]
        return (
            displacements_mm[sweeps] + self._extra_mm[frames] + self._extra_share[frames] * mean_mm
        )

    def _follow(self, sweep: int, forces: Sequence[ProbeForce]) -> None:
        layout, frames = self._layout, self._layout.slices[sweep]
        force_n = force_at(forces, layout.stamps_ns[frames])
        if force_n is None or force_n.mean() < _LEAST_FORCE_N:
            self.without_force.append(sweep)
            return
        _, up, along = layout.axes[frames].mean(axis=0) @ layout.origins_mm[frames].T
        if (compliance := compliance_mm_per_n(force_n, -up, along)) is not None:
            self._extra_mm[frames] = compliance * (force_n - force_n.mean())
        else:
            # Hertz's law, since tissue stiffens and the contact widens as the probe sinks in.
            share = force_n ** (2 / 3)
            self._extra_share[frames] = share / share.mean() - 1
