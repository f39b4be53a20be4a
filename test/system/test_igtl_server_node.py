"""The server node, read by programs that are built on the OpenIGTLink library."""

import re
import subprocess

import numpy as np
import psutil
import pytest
import SimpleITK as sitk
from support.igtl_examples import OWN, program
from support.igtl_wire import free_port, image, playing, transform

from ultrasound_nodes import ImageInfo, Pose
from ultrasound_nodes.core.calibration import FramePose
from ultrasound_nodes.core.geometry import rotation_about
from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.images import Image
from ultrasound_nodes.core.volume import Volume
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.stitched_messages import encode_no_stitched
from ultrasound_nodes.formats.volume_file import write_volume

RAS = np.diag([-1.0, -1, 1, 1])
PIXELS = np.arange(12, dtype=np.uint8).reshape(3, 4)
VOXELS = (np.arange(24, dtype=np.uint16) * 300).reshape(2, 3, 4)
PROBE = Pose((10, 20, 30), rotation_about((0.1, 0.2, 0.3)))
PLANE = Pose((11, 25, 38), rotation_about((1.0, -0.2, 0.3)))


@pytest.fixture
def client(tmp_path):
    """Starts a program, and gives a function that reads what it has printed."""
    processes = []

    def start(source, port):
        output = tmp_path / f"client{len(processes)}.txt"
        with output.open("w") as file:
            arguments = [program(source), "127.0.0.1", str(port)]
            processes.append(subprocess.Popen(arguments, stdout=file, stderr=file))
        return output.read_text

    yield start
    for process in processes:
        process.kill()
        process.wait()


def as_slicer_places(text):
    """The last image of each name: its bytes, and the matrix from its indices to RAS."""
    found = {}
    for name, *words in map(str.split, text.split("\n")[:-1]):
        size, matrix = np.array(words[:3], int), np.array(words[3:15], float).reshape(3, 4)
        matrix[:, 3] -= matrix[:, :3] @ (size - 1) / 2
        found[name] = bytes(map(int, words[15:])), matrix
    return found


def test_images_poses_and_volumes_overlay_the_saved_file(graph, client, tmp_path):
    sources = "Receiver/ReceiveClient.cxx", OWN / "PrintImages.cxx"
    for source in sources:
        program(source)
    port, diagnostics = free_port(), graph.collect(topics.DIAGNOSTICS)

    def figure(key):
        ours = [s for d in diagnostics for s in d.status if s.name.startswith(graph.namespace)]
        return {v.key: v.value for status in ours for v in status.values}.get(key)

    node = graph.start_node("igtl_server", igtl_port=port)
    inputs = topics.IMAGE, topics.IMAGE_INFO, topics.FRAME_POSE, topics.VOLUME
    send_image, send_info, send_pose, send_volume = map(graph.publisher, inputs)
    send_stitched = graph.publisher(topics.STITCHED_VOLUME)
    listening = [c.laddr for c in psutil.Process(node.pid).net_connections("tcp")]
    assert listening == [("127.0.0.1", port)]
    theirs, ours = (client(source, port) for source in sources)
    graph.wait_until(lambda: figure("clients") == "2")

    for stamp_ns, cause in ((10**9, "invalid_pose"), (2_500_000_000, "")):
        info = ImageInfo(stamp_ns, PIXELS.shape, offset_px=(5, 7))
        pose = FramePose(stamp_ns, "Reference", cause, PROBE, PLANE, (0.25, 0.5))
        send_pose(messages.encode_frame_pose(pose))
        send_image(messages.encode_image(Image(info, PIXELS)))
        send_info(messages.encode_image_info(info))
    grid = Grid((5.0, -6.0, 7.0), (0.5, 0.75, 2.0), (4, 3, 2))
    volume = Volume.from_arrays(grid, VOXELS, np.ones(VOXELS.shape, np.float32))
    send_volume(messages.encode_volume(volume, final=True))
    send_stitched({"volume": messages.encode_volume(volume, final=True)})
    graph.wait_until(lambda: theirs().count("Sub-Volume offset") == 3)
    graph.wait_until(lambda: len(as_slicer_places(ours())) == 3)

    # The example prints a message only if its CRC is right.
    text = re.sub(" +", " ", theirs())
    assert re.search(r"Time stamp: 2\.(5000000|4999999)", text)
    assert "Image\nScalar Type : 3\nDimensions : (4, 3, 1)\nSpacing : (0.25, 0.5, 1)" in text
    assert "Volume\nScalar Type : 5\nDimensions : (4, 3, 2)\nSpacing : (0.5, 0.75, 2)" in text
    printed = [block.replace(",", " ").split() for block in re.findall(r"=\n([^=A-Z]+)=", text)]
    expected = [(RAS @ pose.matrix @ RAS).ravel() for pose in (PROBE, PLANE)]
    np.testing.assert_allclose(np.array(printed, float), expected, atol=1e-4)

    placed = as_slicer_places(ours())
    assert placed["Image"][0] == PIXELS.tobytes()
    corner = RAS @ PLANE.matrix @ ((3 + 5) * 0.25, (2 + 7) * 0.5, 0, 1)
    np.testing.assert_allclose(placed["Image"][1] @ (3, 2, 0, 1), corner[:3], atol=1e-3)
    write_volume(volume, tmp_path / "volume.nrrd")
    in_file = sitk.ReadImage(tmp_path / "volume.nrrd").TransformIndexToPhysicalPoint((3, 1, 1))
    for name in ("Volume", "StitchedVolume"):
        assert placed[name][0] == VOXELS.tobytes()
        np.testing.assert_allclose(placed[name][1] @ (3, 1, 1, 1), RAS[:3, :3] @ in_file, atol=1e-3)

    send_stitched(encode_no_stitched(0, ""))
    graph.wait_until(lambda: as_slicer_places(ours())["StitchedVolume"][0] == b"\0")
    late = client(sources[1], port)
    graph.wait_until(lambda: as_slicer_places(late()) and figure("images not sent, invalid_pose"))
    assert {name: found[0] for name, found in as_slicer_places(late()).items()} == {
        "Volume": VOXELS.tobytes()
    }

    assert graph.start_node("igtl_server", igtl_port=port).wait(120) == 2
    assert "already in use" in graph.log
    assert graph.interrupt(node) == 0


def test_the_plugins_run_as_nodes_from_one_rig_file(graph, tmp_path):
    poses, images = graph.collect(topics.POSE), graph.collect(topics.IMAGE)
    session = image(PIXELS, 5) + transform("ProbeToReference", PROBE.matrix, 5)
    with playing(*[session] * 500) as port:
        rig = tmp_path / "rig.yaml"
        rig.write_text(f"/**:\n  ros__parameters:\n    openigtlink:\n      port: {port}\n")
        # Every session has the same image, and the first may come before the test is heard.
        options = {"plugin": "openigtlink", "drop_frozen": False}
        nodes = [graph.start_node(name, rig, **options) for name in ("tracker", "us_image")]
        graph.wait_until(lambda: poses and images)
        assert [graph.interrupt(node) for node in nodes] == [0, 0]
    assert poses[0].header.stamp == images[0].header.stamp
    assert poses[0].pose.position.z == pytest.approx(0.03)
    assert bytes(images[0].data) == PIXELS.tobytes()
