"""The suite's topics: their names, types and delivery. Nodes and bags share this table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topic:
    """All are reliable. `depth` is how many messages may wait before the oldest is lost."""

    name: str
    type: str
    depth: int = 10_000
    latched: bool = False


POSE = Topic("tracker/pose", "geometry_msgs/msg/PoseStamped")
IMAGE = Topic("us/image_raw", "sensor_msgs/msg/Image", depth=1000)
IMAGE_INFO = Topic("us/image_info", "ultrasound_nodes/msg/ImageInfo")
DOPPLER = Topic("us/doppler", "sensor_msgs/msg/Image", depth=1000)
PULSE = Topic("pulse_oximeter/waveform", "ultrasound_nodes/msg/Waveform")
ECG = Topic("ecg/waveform", "ultrasound_nodes/msg/Waveform")
CARDIAC_PHASE = Topic("cardiac_phase", "ultrasound_nodes/msg/CardiacPhase")
SWEEP_PHASES = Topic("sweep_phases", "ultrasound_nodes/msg/SweepPhases", depth=20, latched=True)
VOLUME_SERIES = Topic("volume_series", "ultrasound_nodes/msg/VolumeSeries", depth=1, latched=True)
WRENCH = Topic("probe/wrench", "geometry_msgs/msg/WrenchStamped")
END = Topic("us/end", "std_msgs/msg/Header", depth=1, latched=True)
CALIBRATION = Topic("calibration", "ultrasound_nodes/msg/Calibration", depth=1, latched=True)
FRAME_POSE = Topic("frame_pose", "ultrasound_nodes/msg/FramePose")
SWEEP = Topic("sweep", "ultrasound_nodes/msg/Sweep", depth=200, latched=True)
SWEEP_REPORT = Topic("sweep_report", "ultrasound_nodes/msg/SweepReport", depth=10, latched=True)
VOLUME = Topic("volume", "ultrasound_nodes/msg/Volume", depth=1, latched=True)
_STITCHED = "ultrasound_nodes/msg/StitchedVolume"
STITCHED_VOLUME = Topic("stitched_volume", _STITCHED, depth=1, latched=True)
UNCORRECTED_VOLUME = Topic("stitched_volume_uncorrected", _STITCHED, depth=1, latched=True)
STITCHED_SLICE = Topic("stitched_slice", "sensor_msgs/msg/Image", depth=1, latched=True)
COVERAGE = Topic("coverage", "ultrasound_nodes/msg/Coverage", depth=1, latched=True)
VIEW_SLICES = tuple(
    Topic(f"view/slice_{axis}", "sensor_msgs/msg/Image", depth=1, latched=True) for axis in "xyz"
)
VIEW_CLOUD = Topic("view/cloud", "sensor_msgs/msg/PointCloud2", depth=1, latched=True)
VIEW_GAPS = Topic("view/gaps", "sensor_msgs/msg/PointCloud2", depth=1, latched=True)
VIEW_OUTLINE = Topic("view/outline", "geometry_msgs/msg/PolygonStamped", depth=1)
VIEW_TF = Topic("/tf", "tf2_msgs/msg/TFMessage", depth=100)
VIEW_TF_STATIC = Topic("/tf_static", "tf2_msgs/msg/TFMessage", depth=1, latched=True)
SETTINGS = Topic("settings", "ultrasound_nodes/msg/NodeSettings", depth=20, latched=True)
PROGRESS = Topic("progress", "ultrasound_nodes/msg/Progress", depth=20)
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", depth=50)

# A larger volume or series is not published, but can be saved.
MOST_PUBLISHED_VOXELS = 2**27

# Volumes are not recorded, since the rest gives them again.
RECORDED = (
    POSE,
    IMAGE,
    IMAGE_INFO,
    DOPPLER,
    PULSE,
    ECG,
    WRENCH,
    CARDIAC_PHASE,
    END,
    CALIBRATION,
    FRAME_POSE,
    SWEEP,
    SWEEP_REPORT,
    SETTINGS,
    DIAGNOSTICS,
)

# What third-party drivers may publish as best effort.
FROM_SENSORS = (POSE, IMAGE, IMAGE_INFO, DOPPLER, PULSE, ECG, WRENCH)
# Robots tend to publish a wrench as best effort, but a reliable one must stay lossless.
EITHER_RELIABILITY = (WRENCH,)

# Nodes that read the sources' topics, and that nobody waits for.
ONLOOKERS = ("viewer", "igtl_server")
READ_BY = {
    "calibration": (POSE, IMAGE_INFO),
    "compounding": (IMAGE, IMAGE_INFO, FRAME_POSE),
    "gating": (IMAGE_INFO, DOPPLER, PULSE, ECG),
    "decompression": (IMAGE, IMAGE_INFO, FRAME_POSE, WRENCH),
    "recorder": RECORDED,
}
