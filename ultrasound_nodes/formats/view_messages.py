"""The standard messages that RViz2 and Foxglove draw."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array, Floats
from ..core.images import Image, ImageInfo
from ..core.poses import Pose
from .messages import Fields, encode_header, encode_image, encode_pose

_CLOUD_FIELDS = ("x", "y", "z", "intensity")
_FLOAT32 = 7


def frame_name(namespace: str, name: str) -> str:
    """tf has no namespaces, so each rig's go into the names of its frames."""
    return f"{namespace.strip('/')}/view/{name}".lstrip("/")


def encode_picture(pixels: Array, header: Fields) -> Fields:
    return encode_image(Image(ImageInfo(0, pixels.shape), pixels)) | {"header": header}


def encode_cloud(points_mm: Floats, intensities: Array, header: Fields) -> Fields:
    table = np.column_stack([points_mm / 1000, intensities]).astype("<f4", order="C")
    return {
        "header": header,
        "height": 1,
        "width": len(table),
        "fields": [
            {"name": name, "offset": 4 * n, "datatype": _FLOAT32, "count": 1}
            for n, name in enumerate(_CLOUD_FIELDS)
        ],
        "point_step": 4 * len(_CLOUD_FIELDS),
        "row_step": table.nbytes,
        "data": table.reshape(-1).view(np.uint8) if len(table) else [],
        "is_dense": True,
    }


def encode_polygon(points_mm: Floats, header: Fields) -> Fields:
    points = [dict(zip("xyz", point, strict=True)) for point in (points_mm / 1000).tolist()]
    return {"header": header, "polygon": {"points": points}}


def encode_transforms(children: Mapping[str, Pose], stamp_ns: int, parent: str) -> Fields:
    transforms = []
    for child, pose in children.items():
        # tf refuses a quaternion that is a little off unit length, which a pose may have.
        unit = tuple(np.divide(pose.quaternion, np.linalg.norm(pose.quaternion)))
        fields = encode_pose(Pose(pose.position_mm, unit))
        transforms.append(
            {
                "header": encode_header(stamp_ns, parent),
                "child_frame_id": child,
                "transform": {"translation": fields["position"], "rotation": fields["orientation"]},
            }
        )
    return {"transforms": transforms}
