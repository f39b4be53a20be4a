"""Why a frame is left out of a volume. The names appear in reports and diagnostics."""

from collections.abc import Mapping

NO_POSE = "no_pose"
TRACKING_GAP = "tracking_gap"
INVALID_POSE = "invalid_pose"
NO_PIXEL_SPACING = "no_pixel_spacing"
UNCALIBRATED = "uncalibrated"
INVALID_IMAGE = "invalid_image"
EMPTY_REGION = "empty_region"
DUPLICATE_STAMP = "duplicate_stamp"
FROZEN = "frozen"
NO_REGION = "no_region"
UNKNOWN_DEPTH = "unknown_depth"
OTHER_DEPTH = "other_depth"
STALE = "stale"
LOST = "lost"
NOT_KEPT = "not_kept"
NO_BEAT = "no_beat"
SIGNAL_LOST = "signal_lost"
IRREGULAR_BEAT = "irregular_beat"
OTHER_PHASE = "other_phase"
SKIPPED = "skipped"
LOOP = "loop"
STRAFING = "strafing"
NO_CONTACT = "no_contact"
TOO_SHORT = "too_short"

EXPLANATIONS = {
    NO_POSE: "outside the time that the tracker covers; check the clocks and the lag",
    TRACKING_GAP: "the tracker was silent; check its view of the marker, or raise max_gap_s",
    INVALID_POSE: "the tracker marked the pose invalid; check its view of the markers",
    NO_PIXEL_SPACING: "no pixel spacing; set us_image.pixel_spacing_mm",
    UNCALIBRATED: "the probe has no calibration yet",
    INVALID_IMAGE: "the image is marked invalid, or does not match its own description",
    EMPTY_REGION: "the clip rectangle or fan lies outside the image",
    DUPLICATE_STAMP: "an earlier image has the same stamp",
    FROZEN: "the image is the same as the last; unfreeze the scanner, or set drop_frozen to false",
    NO_REGION: "the image's outline is not clear; put the probe on tissue, or set clip_rectangle "
    "in place of detect_region",
    UNKNOWN_DEPTH: "the screen shows a depth whose pixel spacing is not known; go back to the "
    "first one, or list it in opencv.depths; if it has not changed, set opencv.depth_label",
    OTHER_DEPTH: "the depth has changed, but image_to_probe or pixel_spacing_mm fixes the scale; "
    "go back to the calibrated depth, or use image_to_probe_rigid with the source's own spacing",
    STALE: "it had waited while the stream was being opened, so its time is not known",
    LOST: "the image, its geometry or its pose never arrived",
    NOT_KEPT: "the pixels could not be written to the spill folder; free some disk space",
    NO_BEAT: "no heartbeat was found on both sides of it",
    SIGNAL_LOST: "the pulse or ECG was missing or flagged; check the sensor",
    IRREGULAR_BEAT: "its beat was unlike those around it",
    OTHER_PHASE: "its phase lies outside those asked for, or on the edge of one",
    SKIPPED: "left out by keep_every",
    LOOP: "the probe stood still, or went back over ground that its sweep had covered",
    STRAFING: "the probe slid sideways or twisted faster than it advanced",
    NO_CONTACT: "the image is nearly black, as when the probe is off the skin",
    TOO_SHORT: "its stretch is too short for a sweep; lower shortest_sweep_mm to keep it",
}


def explain(dropped: Mapping[str, int]) -> str:
    """Counts by cause, in words."""
    return ", ".join(
        f"{count} {cause} ({EXPLANATIONS.get(cause, 'as reported by the source')})"
        for cause, count in sorted(dropped.items())
    )
