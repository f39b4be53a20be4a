"""The viewer node, the coverage topic, and the layouts that show them."""

import json

import numpy as np
import pytest
import yaml
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger
from support.commands import command

from ultrasound_nodes import Image, ImageInfo, Pose
from ultrasound_nodes.core.calibration import FramePose
from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.resources import shipped_folder
from ultrasound_nodes.core.volume import Volume
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.nodes.conversion import message_class

CONFIG = shipped_folder("config")
RVIZ = yaml.safe_load((CONFIG / "ultrasound.rviz").read_text())["Visualization Manager"]
FOXGLOVE = json.loads((CONFIG / "ultrasound.foxglove.json").read_text())["configById"]
IMAGE, CLOUD = "sensor_msgs/msg/Image", "sensor_msgs/msg/PointCloud2"
POLYGON = "geometry_msgs/msg/PolygonStamped"
RVIZ_TYPES = {"Image": IMAGE, "PointCloud2": CLOUD, "Polygon": POLYGON}
UPRIGHT = (0, 0, 0, 1)


def points_of(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 4) * (1000, 1000, 1000, 1)


def subscribe_as_rviz(graph):
    received = {}
    for display in (display for display in RVIZ["Displays"] if "Topic" in display):
        stated = {k: str(v).upper().replace(" ", "_") for k, v in display["Topic"].items()}
        qos = QoSProfile(
            depth=int(stated["Depth"]),
            reliability=ReliabilityPolicy[stated["Reliability Policy"]],
            durability=DurabilityPolicy[stated["Durability Policy"]],
        )
        kind = RVIZ_TYPES[display["Class"].removeprefix("rviz_default_plugins/")]
        topic = topics.Topic(display["Topic"]["Value"], kind)
        taken = received[topic.name] = []
        graph.node.create_subscription(message_class(topic), topic.name, taken.append, qos)
    return received


def foxglove_topics():
    for name, shown in FOXGLOVE["3D!scan"]["topics"].items():
        yield name, CLOUD if "pointSize" in shown else POLYGON
    for panel in FOXGLOVE.values():
        if "imageMode" in panel:
            yield panel["imageMode"]["imageTopic"], IMAGE
        for path in panel.get("paths", ()):
            name, field = path["value"].split(".")
            assert hasattr(message_class(topics.COVERAGE), field)
            yield name, topics.COVERAGE.type


def own_transforms(graph, received):
    prefix = f"{graph.namespace[1:]}/"
    found = [t for message in received for t in message.transforms]
    return [t for t in found if t.child_frame_id.startswith(prefix)]


def test_a_running_rig_feeds_both_layouts(graph):
    shown, coverages = subscribe_as_rviz(graph), graph.collect(topics.COVERAGE)
    static = graph.collect(topics.VIEW_TF_STATIC)
    flags = ("--set", "view=true", "--set", "simulated.image_size=64 64")
    rig = graph.start(command("run", "simulated", "--namespace", graph.namespace, *flags))
    graph.wait_until(lambda: all(shown.values()) and own_transforms(graph, static))
    graph.wait_until(lambda: shown["view/cloud"][-1].width)
    graph.wait_until(lambda: any(coverage.fastest_speed > 0 for coverage in coverages))
    assert coverages[-1].widest_step == pytest.approx(0.0009)

    for name, kind in foxglove_topics():
        (publisher,) = graph.node.get_publishers_info_by_topic(graph.namespace + name)
        assert publisher.topic_type == kind
    origin = own_transforms(graph, static)[-1]
    for frame in (RVIZ["Global Options"]["Fixed Frame"], FOXGLOVE["3D!scan"]["followTf"]):
        assert origin.child_frame_id == f"{graph.namespace[1:]}/{frame}"
    for name in ("view/cloud", "view/gaps", "view/outline"):
        assert shown[name][-1].header.frame_id == origin.header.frame_id == "Reference"
    assert graph.interrupt(rig) == 0, graph.log


def frame_pose(n, z_mm):
    """The probe lies 7 mm beside the image. Without a place, it is hidden."""
    if z_mm is None:
        return messages.encode_frame_pose(FramePose(stamp_ns(n), "base", "tracking_gap"))
    probe, image = Pose((7, 0, z_mm), UPRIGHT), Pose((0, 0, z_mm), UPRIGHT)
    return messages.encode_frame_pose(FramePose(stamp_ns(n), "base", "", probe, image, (1, 1)))


def stamp_ns(n):
    return 10**9 + n * 20_000_000


def test_coverage_shows_a_gap_until_a_later_pass_fills_it(graph):
    coverages, gaps = graph.collect(topics.COVERAGE), graph.collect(topics.VIEW_GAPS)
    outlines, moving = graph.collect(topics.VIEW_OUTLINE), graph.collect(topics.VIEW_TF)
    graph.start_node("compounding", start="first_frame", fill="none")
    graph.start_node("viewer")
    send_image = graph.publisher(topics.IMAGE)
    send_info = graph.publisher(topics.IMAGE_INFO, readers=2)
    send_pose = graph.publisher(topics.FRAME_POSE, readers=2)

    def send(n, z_mm):
        image = Image(ImageInfo(stamp_ns(n), (11, 21), sequence=n), np.ones((11, 21), np.uint8))
        send_image(messages.encode_image(image))
        send_info(messages.encode_image_info(image.info))
        send_pose(frame_pose(n, z_mm))

    for n in range(20):
        send(n, None if 5 <= n < 9 else 0.4 * n)
    # The viewer may skip any message, so the last is repeated.
    graph.wait_until(lambda: send(19, 7.6) or (outlines and own_transforms(graph, moving)))
    graph.wait_until(lambda: coverages and coverages[-1].fastest_speed > 0)
    graph.wait_until(lambda: coverages[-1].speed > 0 and coverages[-1].gap_widths)
    coverage = coverages[-1]
    assert (coverage.header.frame_id, list(coverage.gap_widths)) == ("base", [0.002])
    start, end = coverage.gap_starts[0].position, coverage.gap_ends[0].position
    assert (start.x, start.z, end.z) == pytest.approx((0.007, 0.0016, 0.0036))
    assert (coverage.frame_rate, coverage.speed) == pytest.approx((50, 0.02))

    graph.wait_until(lambda: gaps and gaps[-1].width)
    assert points_of(gaps[-1]).min(axis=0) == pytest.approx((0, 0, 2.6, 2), abs=1e-4)
    assert points_of(gaps[-1]).max(axis=0) == pytest.approx((20, 10, 2.6, 2), abs=1e-4)
    corners = [(p.x * 1000, p.y * 1000) for p in outlines[-1].polygon.points]
    assert np.allclose(corners, [(0, 0), (20, 0), (20, 10), (0, 10)])
    places = {t.child_frame_id: t.transform.translation.x for t in own_transforms(graph, moving)}
    prefix = f"{graph.namespace[1:]}/view"
    assert places == {f"{prefix}/probe": 0.007, f"{prefix}/image": 0}

    graph.wait_until(lambda: send(20, None) or np.isnan(coverages[-1].speed))
    for n in range(21, 41):
        send(n, 7.6 - 0.4 * (n - 21))
    graph.wait_until(lambda: not gaps[-1].width)
    stamps = {messages.decode_time(m.header.stamp) for m in outlines}
    stamps |= {messages.decode_time(t.header.stamp) for t in own_transforms(graph, moving)}
    assert not stamps & set(map(stamp_ns, (5, 6, 7, 8, 20)))

    assert graph.call(Trigger, "compounding/stop").success
    late = graph.collect(topics.COVERAGE)
    graph.wait_until(lambda: late)
    assert messages.decode_time(late[0].header.stamp) == stamp_ns(0) and not late[0].gap_widths
    assert graph.call(Trigger, "compounding/reset").success
    graph.wait_until(lambda: np.isnan(late[-1].fastest_speed))


def test_the_viewer_follows_volumes_only_for_a_listener(graph):
    def volume(value, sweep_ns):
        voxels = np.broadcast_to(np.uint8(value + np.arange(5))[:, None, None], (5, 4, 3))
        made = Volume.from_arrays(Grid((0, 0, 0), (1, 1, 1), (3, 4, 5)), voxels, np.ones((5, 4, 3)))
        made.stamp_ns = sweep_ns
        return messages.encode_volume(made, final=True)

    def set_position(value):
        parameters = [Parameter("view_position", value=value).to_parameter_msg()]
        return graph.call(SetParameters, "viewer/set_parameters", parameters=parameters).results[0]

    def shows(value):
        graph.wait_until(lambda: slices and slices[-1].data[0] == value)

    graph.start_node("viewer")
    send = graph.publisher(topics.VOLUME, readers=0)
    send_stitched = graph.publisher(topics.STITCHED_VOLUME, readers=0)
    send(volume(10, 1))
    assert "must be 0 to 1" in set_position([0.0, 0.0, 2.0]).reason
    assert graph.node.count_subscribers(f"{graph.namespace}/volume") == 0
    slices, clouds = graph.collect(topics.VIEW_SLICES[2]), graph.collect(topics.VIEW_CLOUD)
    shows(12)
    assert set_position([0.0, 0.0, 1.0]).successful
    shows(14)
    unlatched = graph.collect(topics.Topic("view/slice_z", IMAGE))
    graph.wait_until(lambda: unlatched)

    send(volume(10, 1) | {"size": [9, 9, 9]})
    graph.wait_until(lambda: "729 voxels holds 60 bytes" in graph.log)
    send_stitched({"header": messages.encode_header(1), "volume": volume(50, 1)})
    shows(54)
    send(volume(20, 2))
    shows(24)
    graph.wait_until(lambda: clouds and points_of(clouds[-1])[-1] == pytest.approx((2, 3, 4, 24)))
    send_stitched({"volume": {"encoding": "mono8"}})
    send({"encoding": "mono8"})
    shows(0)
    graph.wait_until(lambda: not clouds[-1].width)

    for subscription in list(graph.node.subscriptions):
        graph.node.destroy_subscription(subscription)
    graph.wait_until(lambda: not graph.node.count_subscribers(f"{graph.namespace}/volume"))
    send(volume(30, 3))
    slices = graph.collect(topics.VIEW_SLICES[2])
    shows(34)
