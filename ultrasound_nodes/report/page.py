"""The page: its parts, style, script and voxels in one file."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from .. import __version__
from ..formats.atomic import replacing
from .calibration_part import calibration_part
from .coverage_part import coverage_part
from .findings import Findings, Loop, Scan
from .markup import Html, absent, joined, remark, tag
from .text_parts import RESEARCH_ONLY, by, drops_part, settings_part, summary
from .voxels import MOST_ECHOES, Stack

_PANES = tag("div", class_="panes")


def write_report(findings: Findings, path: Path, plots: Sequence[Html] = ()) -> dict[str, Any]:
    """Gives the page's figures, for --json. `plots` come from `given_plot`."""
    stack = Stack.of([findings.volume])
    loop, packed_loop = _loop(findings.loop)
    coverage, figures = coverage_part(findings.scan, findings.volume)
    hint = remark("The brightest voxel along each axis. Click to move the cross-hairs.")
    parts = {
        "slices": ("Slices", _slices(findings, stack)),
        "projection": ("Maximum-intensity projection", joined([_PANES, hint])),
        "loop": ("3D+T loop", loop),
        "calibration": ("Calibration", calibration_part(findings.scan, plots)),
        "gating": ("Gating", _gating(findings.scan)),
        "coverage": ("Coverage", coverage),
        "drops": ("Dropped frames", drops_part(findings)),
        "settings": ("Settings", settings_part(findings)),
    }
    script = _asset("page.js")
    voxels = {"volume": stack.packed(), "projections": stack.packed_projections()}
    page = Template(_asset("page.html")).substitute(
        title=joined([", ".join(map(str, findings.paths))]),
        summary=summary(findings),
        links=joined(tag("a", name, href=f"#{key}") for key, (name, _) in parts.items()),
        sections=joined(
            tag("section", tag("h2", name), body, id=key) for key, (name, body) in parts.items()
        ),
        footer=joined([f"Made by ultrasound_nodes {__version__}. {RESEARCH_ONLY}"]),
        style=_asset("page.css"),
        # None of a user's text goes in here, so nothing can end the element.
        voxels=json.dumps(voxels | {"loop": packed_loop}),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A file's name need not be valid Unicode.
    data = page.encode(errors="replace")
    with replacing(path) as file:
        file.write(data)
    return {"bytes": len(data), "shown_spacing_mm": stack.grid.spacing_mm, **figures}


def _asset(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


def _slices(findings: Findings, stack: Stack) -> Html:
    hairs = tag("label", Html('<input type="checkbox" id="hairs" checked>'), " Cross-hairs")
    key = tag("span", "Empty voxels", class_="key empty")
    controls = [tag("output", id="readout"), key if findings.scan else "", hairs]
    parts = [
        _PANES,
        tag("div", *controls, class_="controls"),
        remark("Scroll with the wheel, the slider or the arrow keys. Click to pick a point."),
        *_coarser(stack),
    ]
    if not findings.scan:
        parts.append(remark("A saved file does not say which voxels are empty, so they are black."))
    return joined(parts)


def _coarser(stack: Stack) -> list[Html]:
    if not stack.is_coarser:
        return []
    shown, own = by(stack.grid.spacing_mm, ".4g"), by(stack.original.spacing_mm, ".4g")
    text = f"Shown coarser, to keep the page small: voxels of {shown} mm, not {own} mm."
    return [tag("p", text, class_="notice")]


def _gating(scan: Scan | None) -> Html:
    if not scan:
        return absent("A saved file does not hold the pulse or the ECG.")
    if isinstance(scan.phases, str):
        return absent(scan.phases)
    from .gating_part import gating_part

    return gating_part(scan)


def _loop(loop: Loop | str) -> tuple[Html, dict[str, Any] | None]:
    if isinstance(loop, str):
        return absent(loop), None
    stack, count = Stack.of(loop.volumes, 3 * MOST_ECHOES // 2), len(loop.volumes)
    labels = [f"Phase {number + 1} of {count}" for number in range(count)]
    if loop.centres:
        name = "fraction of the beat" if loop.cyclic else "pulse level"
        labels = [f"{a}: {name} {b:.2f}" for a, b in zip(labels, loop.centres, strict=True)]
    # A pulse level rises and then falls.
    order = [*range(count), *([] if loop.cyclic else range(count - 2, 0, -1))]
    controls = [
        tag("button", "Play", id="play"),
        Html(f'<input type="range" id="phase" aria-label="Phase" max="{count - 1}" value="0">'),
        tag("span", id="phase-name"),
    ]
    part = joined([tag("div", *controls, class_="controls"), _PANES, *_coarser(stack)])
    return part, stack.packed() | {"order": order, "labels": labels}
