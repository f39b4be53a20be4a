"""A robot's bag, with no topic of ours, and the truth about it.

    world ─ robot_base ═ shoulder ═ elbow ═ flange ─ probe_holder ─ scan_plane
      └─ camera ═ patient, stylus                       ═ moves, ─ is fixed

The patient sways, and the arm follows while it sweeps. The truth uses only SciPy and NumPy.
"""

import io
import sqlite3
from dataclasses import dataclass

import numpy as np
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

STORE = get_typestore(Stores.ROS2_HUMBLE)
TYPES = STORE.types
START_NS = 1_700_000_000 * 10**9
SPACING_MM = (0.4, 0.5)
SHAPE = (40, 48)
BALL_MM, RADIUS_MM = np.array([9.0, 10.0, 8.0]), 6.0
IMAGE_TOPIC = "/scanner/image"
FRAMES = {"probe_frame": "probe_holder", "reference_frame": "patient"}


def rigid(turn, shift_mm):
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([Rotation.from_rotvec(turn).as_matrix(), shift_mm])
    return matrix


BASE = rigid((0, 0, 0.7), (300, -200, 50))
CAMERA = rigid((2.0, 0.3, 0), (0, 900, 1500))
HOLDER = rigid((0.1, 0.2, 0.3), (5, 0, 120))
IMAGE_TO_PROBE = rigid((1.2, -0.3, 0.4), (-10, 4, 60))
RIG = FRAMES | {"image_to_probe_rigid": IMAGE_TO_PROBE, "pixel_spacing_mm": SPACING_MM}


def image_in_patient(time_s):
    return rigid((0.05 * np.sin(3 * time_s), 0, 0.04 * time_s), (0, 0, 10 * time_s))


def patient_in_camera(time_s):
    return rigid((0.3, 0.05 * np.sin(2 * time_s), 1), (50 + 15 * np.sin(2.5 * time_s), 80, 1200))


def arm(time_s):
    shoulder = rigid((0, 0, 0.3 * time_s), (0, 0, 330))
    elbow = rigid((0, 0.5 - 0.2 * time_s, 0), (400, 0, 0))
    image = CAMERA @ patient_in_camera(time_s) @ image_in_patient(time_s)
    flange = np.linalg.inv(BASE @ shoulder @ elbow) @ image @ np.linalg.inv(HOLDER @ IMAGE_TO_PROBE)
    return [
        ("robot_base", "shoulder", shoulder),
        ("shoulder", "elbow", elbow),
        ("elbow", "flange", flange),
    ]


def grey_at(points_mm):
    """A bright ball with a soft edge."""
    distance_mm = np.linalg.norm(points_mm - BALL_MM, axis=-1)
    return 30 + 190 / (1 + np.exp((distance_mm - RADIUS_MM) / 0.7))


def pixels_at(time_s):
    rows, columns = np.indices(SHAPE)
    plane = np.stack([columns * SPACING_MM[0], rows * SPACING_MM[1], 0 * rows, 0 * rows + 1], -1)
    # As on a real scanner, noise keeps any two images from being the same.
    noise = np.random.default_rng(round(time_s * 1e6)).integers(-1, 2, SHAPE)
    return (grey_at(plane @ image_in_patient(time_s)[:3].T) + noise).round().astype(np.uint8)


def ns(time_s):
    return START_NS + round(time_s * 1e9)


def header(stamp_ns, frame=""):
    stamp = TYPES["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
    return TYPES["std_msgs/msg/Header"](stamp, frame)


def _parts(matrix, per_mm):
    is_valid = np.isfinite(matrix).all()
    turn = Rotation.from_matrix(matrix[:3, :3]).as_quat() if is_valid else [np.nan] * 4
    return matrix[:3, 3] * per_mm, TYPES["geometry_msgs/msg/Quaternion"](*turn)


def transform(stamp_ns, parent, child, matrix, per_mm=1e-3):
    shift, turn = _parts(matrix, per_mm)
    inner = TYPES["geometry_msgs/msg/Transform"](TYPES["geometry_msgs/msg/Vector3"](*shift), turn)
    return TYPES["geometry_msgs/msg/TransformStamped"](header(stamp_ns, parent), child, inner)


def pose(stamp_ns, parent, matrix, per_mm=1e-3):
    shift, turn = _parts(matrix, per_mm)
    inner = TYPES["geometry_msgs/msg/Pose"](TYPES["geometry_msgs/msg/Point"](*shift), turn)
    return TYPES["geometry_msgs/msg/PoseStamped"](header(stamp_ns, parent), inner)


def raw_image(stamp_ns, pixels, encoding, *, padding=0, is_bigendian=0):
    rows = np.ascontiguousarray(pixels).reshape(len(pixels), -1).view(np.uint8)
    data = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    layout = (*pixels.shape[:2], encoding, is_bigendian, data.shape[1])
    return TYPES["sensor_msgs/msg/Image"](header(stamp_ns, "scan_plane"), *layout, data.ravel())


def compressed_image(stamp_ns, pixels, codec="png", format=None):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, codec, quality=95)
    data = np.frombuffer(file.getvalue(), np.uint8)
    return TYPES["sensor_msgs/msg/CompressedImage"](header(stamp_ns), format or codec, data)


def cdr(message):
    return bytes(STORE.serialize_cdr(message, message.__msgtype__))


@dataclass(frozen=True)
class RobotScan:
    """The camera loses the patient during `hidden_s`, and then falls silent or sends NaN."""

    duration_s: float = 1.6
    hidden_s: tuple = (0.7, 0.95)
    sends_nan: bool = False
    arm_rate_hz: float = 500
    per_mm: float = 1e-3
    slash: str = ""

    @property
    def image_times_s(self):
        return np.arange(0.011, self.duration_s, 1 / 30)

    @property
    def camera_times_s(self):
        return np.arange(-0.0973, self.duration_s + 0.1, 1 / 60)

    def is_hidden(self, time_s):
        return self.hidden_s[0] <= time_s <= self.hidden_s[1]

    @property
    def placed_times_s(self):
        """Those of the images that lie between two sightings in a row."""
        seen = self.camera_times_s
        after = np.searchsorted(seen, self.image_times_s)
        kept = [not (self.is_hidden(seen[n - 1]) or self.is_hidden(seen[n])) for n in after]
        return self.image_times_s[kept]

    def _tf(self, time_s, links):
        named = [(self.slash + parent, self.slash + child, m) for parent, child, m in links]
        sent = [transform(ns(time_s), *link, self.per_mm) for link in named]
        return TYPES["tf2_msgs/msg/TFMessage"](sent)

    def tf(self):
        """Each message's time of recording, topic and content."""
        fixed = [
            ("world", "robot_base", BASE),
            ("world", "camera", CAMERA),
            ("flange", "probe_holder", HOLDER),
            ("probe_holder", "scan_plane", IMAGE_TO_PROBE),
        ]
        found = [(ns(0.05), "/tf_static", self._tf(-500, fixed))]
        for time_s in np.arange(-0.1, self.duration_s + 0.1, 1 / self.arm_rate_hz):
            found.append((ns(time_s + 0.001), "/tf", self._tf(time_s, arm(time_s))))
        nan = np.full((4, 4), np.nan)
        for time_s in self.camera_times_s:
            links = [("camera", "stylus", nan)]
            if not self.is_hidden(time_s):
                links.append(("camera", "patient", patient_in_camera(time_s)))
            elif self.sends_nan:
                links.append(("camera", "patient", nan))
            found.append((ns(time_s + 0.03), "/tf", self._tf(time_s, links)))
        return found

    def poses(self, topic="/ndi/probe", child=None):
        """The probe in the patient's frame: PoseStamped, or with a `child`, TransformStamped."""
        found = []
        for time_s in self.camera_times_s:
            matrix = image_in_patient(time_s) @ np.linalg.inv(IMAGE_TO_PROBE)
            matrix *= np.nan if self.is_hidden(time_s) else 1
            if child:
                message = transform(ns(time_s), "patient", child, matrix, self.per_mm)
            else:
                message = pose(ns(time_s), "patient", matrix, self.per_mm)
            found.append((ns(time_s), topic, message))
        return found

    def images(self, topic=IMAGE_TOPIC, *, compressed=False):
        found = []
        for time_s in self.image_times_s:
            grey = pixels_at(time_s)
            bgra = np.dstack([grey, grey, grey, np.full_like(grey, 255)])
            if compressed:
                found.append((ns(time_s), topic, compressed_image(ns(time_s), grey)))
            else:
                found.append((ns(time_s), topic, raw_image(ns(time_s), bgra, "bgra8")))
        return found


def in_order(messages):
    return sorted(messages, key=lambda entry: entry[0])


def write_bag(path, messages, storage="mcap", compression=None):
    """A name in .bag gives a ROS 1 bag. `compression` is "file" or "message"."""
    is_ros1 = path.suffix == ".bag"
    if is_ros1:
        writer = rosbag1.Writer(path)
        writer.set_compression(rosbag1.Writer.CompressionFormat.LZ4)
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time_ns, topic, message in in_order(messages):
            kind, data = message.__msgtype__, cdr(message)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            data = STORE.cdr_to_ros1(data, kind) if is_ros1 else data
            writer.write(connections[topic], time_ns, data)
    return path


def strip_definitions(bag):
    """As SQLite bags were before Iron."""
    database = sqlite3.connect(next(bag.glob("*.db3")))
    database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    database.close()
    return bag
