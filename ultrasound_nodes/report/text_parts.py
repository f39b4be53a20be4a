"""The parts in words: the summary and its notices, the dropped frames, and the settings."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..core import drops
from ..formats.stitched_picture import describe_sweeps
from ..rig.sections import STAGES
from .findings import Findings
from .markup import Html, absent, facts, joined, remark, table, tag

RESEARCH_ONLY = "Research software, not a medical device. Do not use it for diagnosis or treatment."
_PARAMETERS = {"DisplacementsMm": "Displacements (mm)", "Stiffnesses": "Stiffnesses"}
# A stream's address may hold a login or a token, and pages get passed around.
_LOGIN = re.compile(r"(?<=://)\S+@")
_QUERY = re.compile(r"(://[^?\s]*\?)\S+")


def by(values: Sequence[float], form: str = "g") -> str:
    return " \N{MULTIPLICATION SIGN} ".join(f"{value:{form}}" for value in values)


def summary(findings: Findings) -> Html:
    volume, grid = findings.volume, findings.volume.grid
    entries = [("Voxels", by(grid.size)), ("Spacing", f"{by(grid.spacing_mm, '.4g')} mm")]
    if volume.frame_id:
        entries.append(("Reference frame", volume.frame_id))
    if findings.scan:
        entries.append(("Frames", f"{volume.frames_used} used, {volume.frames_dropped} dropped"))
    if not isinstance(findings.loop, str):
        entries.append(("Phases", str(len(findings.loop.volumes))))
    notices = [RESEARCH_ONLY, *_own_notice(findings)]
    return joined(
        [
            *(tag("p", text, class_="notice") for text in notices),
            facts(entries),
            *(tag("p", note) for note in findings.notes),
        ]
    )


def _own_notice(findings: Findings) -> list[str]:
    volume = findings.volume
    if not (correction := findings.scan and findings.scan.correction):
        given = [
            f"{n}: {volume.details[k]}." for k, n in _PARAMETERS.items() if k in volume.details
        ]
        return [" ".join([volume.notice, *given])] if volume.notice else []
    sentences = [volume.notice or "Stitched, not decompressed."]
    sentences += [f"{line}." for line in describe_sweeps(correction)]
    before, after = correction.similarity_uncorrected, correction.similarity
    if correction.decompressed and math.isfinite(before + after):
        sentences.append(f"Where they overlap, their LNCC went from {before:.3f} to {after:.3f}.")
    return [" ".join(sentences)]


def drops_part(findings: Findings) -> Html:
    if not findings.scan:
        count = findings.volume.details.get("FramesDropped")
        told = f" This one counts {count} in all." if count else ""
        return absent(f"A saved file does not hold the causes.{told}")
    volume = findings.volume
    parts = [_causes(volume.frames_used, volume.dropped)]
    if series := findings.scan.series:
        parts += [tag("h3", "In the 3D+T series"), _causes(series.frames_used, series.dropped)]
    return joined(parts)


def _causes(used: int, dropped: Mapping[str, int]) -> Html:
    if not (total := sum(dropped.values())):
        return tag("p", f"None: all {used} frames were used.")
    rows = [
        (
            cause,
            f"{count}\N{NO-BREAK SPACE}({count / (used + total):.1%})",
            drops.EXPLANATIONS.get(cause, "as reported by the source"),
        )
        for cause, count in sorted(dropped.items(), key=lambda entry: -entry[1])
        if count
    ]
    lead = tag("p", f"{total} of {used + total} frames were left out.")
    return joined([lead, table(("Cause", "Frames", "Why"), rows)])


def settings_part(findings: Findings) -> Html:
    if not (scan := findings.scan):
        details = findings.volume.details
        header = [facts(details.items(), "listing")] if details else []
        return joined([absent("A saved file does not hold the settings that made it."), *header])
    unused = {"gating": isinstance(scan.phases, str), "decompression": not scan.correction}
    nodes = {node: scan.rig.values(node) for node in ("tracker", "us_image")}
    nodes |= {node: scan.rig.resolved(node) for node in STAGES if not unused.get(node)}
    lists = [
        tag(
            "details",
            tag("summary", node),
            facts(((name, _in_words(value)) for name, value in values.items()), "listing"),
        )
        for node, values in nodes.items()
        if values
    ]
    return joined([remark("By node, as a rig file names them."), *lists])


def _in_words(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_in_words, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    return _QUERY.sub(r"\1…", _LOGIN.sub("…@", str(value))) or "none"
