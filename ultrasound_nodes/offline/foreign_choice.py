"""Choosing the topics and frames of a bag that we did not record. A doubt is an error."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..calibration.tf_tree import TfTree, listed
from ..core.errors import CalibrationError, FormatError, SettingError
from ..formats import topics
from ..formats.image_messages import IMAGE_TYPES
from ..formats.transform_messages import POSE_TYPES, TF
from ..rig.rig import Rig
from .bag_survey import Survey, is_named

_PLUGINS = {"tracker": ("tf", "pose_topic"), "us_image": ("image_topic",)}


def chosen_sources(survey: Survey, rig: Rig, *, complete: bool) -> Rig:
    """`rig` with the plugins, topics and frames that read the bag. A missing source has no plugin.

    Only a bag that need not be `complete` may lack one. All open choices are named at once.
    """
    rig, problems = _unfolded(rig), []
    for choose in (_images, _poses):
        try:
            rig = rig.updated(choose(survey, rig))
        except SettingError as error:
            problems.append(str(error))
    if problems:
        raise SettingError(f"{survey.bag.path}: {' '.join(problems)}")
    has_images, has_poses = (rig.settings(node).plugin for node in ("us_image", "tracker"))
    present = f"This one has: {survey.inventory}."
    if not has_images and (complete or not has_poses):
        raise FormatError(
            f"{survey.bag.path} holds no images. Give a bag that recorded an Image or "
            f"CompressedImage topic. {present}"
        )
    if not has_poses and complete:
        raise CalibrationError(
            f"{survey.bag.path} holds no poses. Give a bag that recorded /tf, or a PoseStamped or "
            f"TransformStamped topic. {present}"
        )
    return rig


def _unfolded(rig: Rig) -> Rig:
    """A plugin given as "name:setting=value", as plain settings."""
    for node, plugins in _PLUGINS.items():
        name, *options = (part.strip() for part in rig.settings(node).plugin.split(":"))
        if name.lower() in plugins:
            pairs = (option.partition("=") for option in options)
            values = {f"{node}.{name}.{key.strip()}": value for key, _, value in pairs}
            rig = rig.updated(values | {f"{node}.plugin": name.lower()})
    return rig


def _found(survey: Survey, name: str, types: Sequence[str], what: str, flag: str) -> str:
    """A name without a leading slash may lie in any namespace."""
    candidates = survey.of_type(types)
    matches = [c for c in candidates if c == f"/{name.lstrip('/')}"]
    matches = matches or [c for c in candidates if c.endswith(f"/{name}")]
    if len(matches) != 1:
        count = "Several topics match" if matches else f"There are no {what} on"
        raise SettingError(f"{count} {name}. Choose with {flag} from: {listed(candidates)}.")
    return matches[0]


def _images(survey: Survey, rig: Rig) -> dict[str, Any]:
    if stated := rig.values("us_image").get("image_topic.topic"):
        names = [_found(survey, stated, IMAGE_TYPES, "images", "--image-topic")]
    else:
        names = [name for name in survey.images if is_named(name, topics.IMAGE)] or survey.images
    if len(names) > 1:
        raise SettingError(
            f"Several topics hold images. Choose with --image-topic from: {listed(survey.images)}."
        )
    return {"us_image.plugin": "image_topic" if names else "", "image_topic.topic": "".join(names)}


def _poses(survey: Survey, rig: Rig) -> dict[str, Any]:
    stated = rig.values("tracker")
    plugin = stated.get("plugin")
    name = stated.get("tf.topic" if plugin == "tf" else "pose_topic.topic")
    if name := name or (plugin != "pose_topic" and stated.get("tf.topic")):
        names = [_found(survey, name, [*POSE_TYPES, TF], "poses", "--pose-topic")]
    else:
        names = _pose_candidates(survey, stated)
    if len(names) > 1:
        frames = [_tree(survey, stated, name).frames for name in names if survey.types[name] == TF]
        hint = " For tf, give --probe-frame and --reference-frame from: "
        raise SettingError(
            f"Several topics hold poses. Choose with --pose-topic from: {listed(names)}."
            + (f"{hint}{listed(set().union(*frames))}." if frames else "")
        )
    if not names:
        return {"tracker.plugin": ""}
    if survey.types[names[0]] != TF:
        return {"tracker.plugin": "pose_topic", "pose_topic.topic": names[0]}
    return {
        "tracker.plugin": "tf",
        "tf.topic": names[0],
        "pose_topic.topic": "",
        "tf.static_topic": _static_topic(survey, stated, names[0]),
        **_frames(_tree(survey, stated, names[0]), rig),
    }


def _pose_candidates(survey: Survey, stated: dict[str, Any]) -> list[str]:
    static = f"/{stated.get('tf.static_topic', '').lstrip('/')}"
    moving = [name for name in survey.moving_tf if not name.endswith(static)]
    tf = ["/tf"] if "/tf" in moving else moving
    if stated.get("plugin") == "tf" and tf:
        return tf
    if stated.get("plugin") == "pose_topic" and survey.poses:
        return survey.poses
    if frame := stated.get("probe_frame") or stated.get("image_frame"):
        trees = {name: _tree(survey, stated, name) for name in moving}
        if having := [name for name, tree in trees.items() if frame.lstrip("/") in tree.frames]:
            return having
    return [name for name in survey.poses if is_named(name, topics.POSE)] or survey.poses + tf


def _static_topic(survey: Survey, stated: dict[str, Any], moving: str) -> str:
    if name := stated.get("tf.static_topic"):
        return _found(survey, name, [TF], "transforms", "--set tf.static_topic")
    return survey.static_topic(moving)


def _tree(survey: Survey, stated: dict[str, Any], moving: str) -> TfTree:
    return survey.tree(moving, _static_topic(survey, stated, moving))


def _sole(frames: Iterable[str]) -> str:
    found = list(frames)
    return found[0] if len(found) == 1 else ""


def _frames(tree: TfTree, rig: Rig) -> dict[str, Any]:
    stated = rig.values("tracker")
    probe, reference, image = (
        stated.get(f"{name}_frame", "").lstrip("/") for name in ("probe", "reference", "image")
    )
    if rig.settings("calibration").is_calibrated:
        image = ""
    else:
        image = image or _sole(frame for frame in tree.frames if frame.lower() == "image")
    probe = probe or "".join(tree.ancestry(image)[1:2]) or image or _guessed_probe(tree)
    reference = reference or _sole(frame for frame in tree.frames if frame.lower() == "reference")
    if not reference and probe:
        line = tree.ancestry(probe)
        others = [f for f in tree.moving if f not in line and probe not in tree.ancestry(f)]
        # Any other frame that moves in this tree may be the patient.
        reference = "" if any(line[-1] in tree.ancestry(f) for f in others) else line[-1]
    flags = {"--probe-frame": probe, "--reference-frame": reference}
    if missing := [flag for flag, frame in flags.items() if not frame]:
        raise SettingError(
            f"The frames in tf leave a choice. Give {' and '.join(missing)} from: "
            f"{listed(tree.frames)}. These move: {listed(tree.moving)}."
        )
    for flag, frame in (("--image-frame", image), ("--probe-frame", probe)):
        if frame and tree.route(frame, reference) is None:
            raise SettingError(
                f"{tree.why_no_route(frame, reference)} Choose with {flag} and --reference-frame."
            )
    chosen = {"probe_frame": probe, "reference_frame": reference, "image_frame": image}
    return {f"tracker.{name}": frame for name, frame in chosen.items() if frame}


def _guessed_probe(tree: TfTree) -> str:
    """A calibration suits one frame only, so there must be no second candidate."""
    named = [frame for frame in tree.frames if "probe" in frame.lower()]
    if probe := _sole(frame for frame in named if frame.lower() == "probe") or _sole(named):
        return probe
    return _sole(f for f in tree.frames if tree.moving.intersection(tree.ancestry(f)))
