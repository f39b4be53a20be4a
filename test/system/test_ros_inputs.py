"""Other people's topics, through real nodes."""

import numpy as np
import pytest
from support import robot_bags as robot
from support.commands import assert_same_volume, command, result_of

from ultrasound_nodes import Rig, reconstruct, write_volume
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.rig_file import write_rig_file
from ultrasound_nodes.formats.topics import Topic
from ultrasound_nodes.nodes.conversion import message_class, qos_of

SCAN = robot.RobotScan()


def driver(graph, name, example, *, best_effort=False, latched=False, wait=True):
    topic = Topic(name, example.__msgtype__, latched=latched)
    qos = qos_of(topic, best_effort=best_effort)
    publisher = graph.node.create_publisher(message_class(topic), name, qos)
    graph.wait_until(lambda: not wait or publisher.get_subscription_count())
    return publisher


def send_until(graph, publisher, message, condition):
    """Over and over, since a best-effort message may be lost."""
    graph.wait_until(lambda: condition() or publisher.publish(robot.cdr(message)))


def test_a_robots_scan_gives_one_volume_live_replayed_and_offline(graph, tmp_path):
    home = graph.namespace
    sent = [(t, home + name, m) for t, name, m in robot.in_order(SCAN.tf() + SCAN.images())]
    rig = Rig().updated(
        {
            "tracker.plugin": "tf",
            "tf.topic": f"{home}/tf",
            "tf.static_topic": f"{home}/tf_static",
            "image_frame": "scan_plane",
            "reference_frame": "patient",
            "us_image.plugin": "image_topic",
            "image_topic.topic": home + robot.IMAGE_TOPIC,
            "us_image.pixel_spacing_mm": robot.SPACING_MM,
            "start": "first_frame",
            "pose_timeout_s": 60,
            "preview_rate_hz": 0,
        }
    )
    write_rig_file(file := tmp_path / "rig.yaml", dict(rig.sections))
    bag = robot.write_bag(tmp_path / "bag", sent)
    volume = reconstruct(bag, rig=rig)
    write_volume(volume, tmp_path / "offline.nrrd")
    z, y, x = np.nonzero(volume.weights > 0.5)
    points_mm = np.column_stack([x, y, z]) * volume.grid.spacing_mm + volume.grid.origin_mm
    assert abs(volume.voxels[z, y, x] - robot.grey_at(points_mm)).mean() < 2.5

    # The fixed links were latched before the rig started; the others' publishers come later.
    fixed = next(message for _, name, message in sent if name.endswith("_static"))
    driver(graph, f"{home}/tf_static", fixed, latched=True, wait=False).publish(robot.cdr(fixed))
    located, reports = graph.collect(topics.FRAME_POSE), graph.collect(topics.SWEEP_REPORT)
    run = graph.start(command("run", file, "--namespace", home, "-o", tmp_path / "live.nrrd"))
    moving = [(name, message) for _, name, message in sent if message is not fixed]
    drivers = {name: driver(graph, name, message) for name, message in dict(moving).items()}
    graph.wait_until(lambda: graph.node.count_publishers(topics.FRAME_POSE.name))
    for name, message in moving:
        drivers[name].publish(robot.cdr(message))
    count = len(SCAN.image_times_s)
    graph.wait_until(
        lambda: reports and reports[-1].frames_used + sum(reports[-1].drop_counts) == count
    )
    graph.wait_until(lambda: len(located) == count)
    assert graph.interrupt(run) == 0, graph.log
    placed_ns = [messages.decode_time(m.header.stamp) for m in located if not m.drop_cause]
    assert placed_ns == [robot.ns(time_s) for time_s in SCAN.placed_times_s]
    assert_same_volume(tmp_path / "live.nrrd", tmp_path / "offline.nrrd")

    replayed = result_of("replay", bag, file, "--rate", 10, "-o", tmp_path / "replayed.nrrd")
    assert (
        replayed["dropped_by_cause"] == volume.dropped == {"invalid_pose": count - len(placed_ns)}
    )
    assert_same_volume(tmp_path / "replayed.nrrd", tmp_path / "offline.nrrd")


def test_a_pose_driver_may_come_back_with_another_type_and_qos(graph):
    poses = graph.collect(topics.POSE)
    graph.start_node("tracker", plugin="pose_topic", **{"pose_topic.topic": "ndi"})
    first = robot.pose(5, "camera", robot.BASE)
    publisher = driver(graph, "ndi", first)
    send_until(graph, publisher, first, lambda: poses)
    assert (poses[0].header.frame_id, poses[0].pose.position.x) == ("camera", 0.3)
    first.pose.orientation = robot.TYPES["geometry_msgs/msg/Quaternion"](0, 0, 0, 0)
    send_until(graph, publisher, first, lambda: np.isnan(poses[-1].pose.position.x))
    in_mm = robot.pose(6, "camera", robot.BASE, per_mm=1)
    send_until(graph, publisher, in_mm, lambda: "set pose_topic.unit to mm" in graph.log)
    graph.node.destroy_publisher(publisher)

    unstamped = robot.transform(0, "camera", "tool", robot.HOLDER)
    publisher = driver(graph, "ndi", unstamped, best_effort=True)
    send_until(graph, publisher, unstamped, lambda: poses[-1].pose.position.z == 0.12)
    assert poses[-1].header.stamp.sec > 0 and "stamp of zero" in graph.log


def test_bad_images_are_counted_and_a_best_effort_driver_may_follow(graph):
    images, statuses = graph.collect(topics.IMAGE), graph.collect(topics.DIAGNOSTICS)
    graph.start_node("us_image", plugin="image_topic", **{"image_topic.topic": "grabber"})
    bad = robot.raw_image(1, robot.pixels_at(0), "bgr8")
    publisher = driver(graph, "grabber", bad)
    send_until(graph, publisher, bad, lambda: "holds 1920 bytes" in graph.log)
    graph.wait_until(lambda: "dropped invalid_image" in str(statuses[-3:]))
    graph.node.destroy_publisher(publisher)

    good = robot.compressed_image(2, robot.pixels_at(0.8))
    send_until(graph, driver(graph, "grabber", good, best_effort=True), good, lambda: images)
    np.testing.assert_array_equal(messages.decode_pixels(images[0]), robot.pixels_at(0.8))
    driver(graph, topics.IMAGE.name, bad, wait=False)
    graph.wait_until(lambda: "probe publishes on" in graph.log)


def test_a_wrong_frame_is_named_with_those_seen(graph):
    graph.start_node("tracker", plugin="tf", probe_frame="flang", **{"tf.topic": "tf"})
    message = robot.TYPES["tf2_msgs/msg/TFMessage"]([robot.transform(1, *robot.arm(0)[2])])
    expected = "Did you mean 'flange'? Frames seen: elbow, flange."
    publisher = driver(graph, "tf", message, best_effort=True)
    send_until(graph, publisher, message, lambda: expected in graph.log)
    assert "no frame 'flang'" in graph.log


@pytest.mark.parametrize(
    ("node", "plugin", "topic"),
    [("tracker", "pose_topic", topics.POSE), ("us_image", "image_topic", topics.IMAGE)],
)
def test_reading_our_own_topic_is_refused(graph, node, plugin, topic):
    process = graph.start_node(node, plugin=plugin, **{f"{plugin}.topic": topic.name})
    assert process.wait(timeout=120) == 2
    assert "its own messages" in graph.log
