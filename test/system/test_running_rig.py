import psutil
import pytest
import SimpleITK as sitk
from rcl_interfaces.srv import DescribeParameters
from std_srvs.srv import Trigger
from support.commands import assert_same_volume, command, result_of

from ultrasound_nodes.formats import topics
from ultrasound_nodes.srv import SaveVolume


def run_simulated(graph, *extra):
    small = ("--set", "simulated.image_size=96 96", "--namespace", graph.namespace)
    return graph.start(command("run", "simulated", "--record", "bag", *small, *extra))


def wait_for_frames(graph, reports, count):
    reports.clear()
    graph.wait_until(lambda: any(r.frames_used >= count and not r.final for r in reports))


def test_services_take_separate_sweeps_that_the_bag_repeats(graph, tmp_path):
    reports, volumes = graph.collect(topics.SWEEP_REPORT), graph.collect(topics.VOLUME)
    rig = run_simulated(graph, "--set", "start=service", "--set", "output_folder=saved")

    def trigger(name):
        return graph.call(Trigger, f"compounding/{name}").success

    def save(filename):
        return graph.call(SaveVolume, "compounding/save", filename=filename)

    assert not trigger("stop") and not save("none.nrrd").success
    assert trigger("start") and not trigger("start")
    graph.wait_until(lambda: len({tuple(volume.size) for volume in volumes}) >= 3)
    assert not any(volume.final for volume in volumes)
    assert len(volumes[-1].data) > len(volumes[0].data)
    assert trigger("stop") and save("first.nrrd").success

    graph.wait_until(lambda: volumes[-1].final)
    first = sitk.ReadImage(str(tmp_path / "saved/first.nrrd"))
    assert bytes(volumes[-1].data) == sitk.GetArrayFromImage(first).tobytes()
    assert volumes[-1].origin.position.x * 1000 == pytest.approx(first.GetOrigin()[0])

    assert trigger("start")
    wait_for_frames(graph, reports, 5)
    assert trigger("reset") and not save("discarded.nrrd").success
    assert trigger("start")
    wait_for_frames(graph, reports, 20)
    assert trigger("stop") and save("").path == str(tmp_path / "saved/volume-1.nrrd")
    assert "outside the output folder" in save("../escaped.nrrd").message
    assert graph.interrupt(rig) == 0, graph.log

    assert result_of("info", tmp_path / "bag")["sweeps"] == 2
    result_of("reconstruct", tmp_path / "bag", "--sweep", 1, "-o", tmp_path / "1.nrrd")
    result_of("replay", tmp_path / "bag", "--rate", 10, "-o", tmp_path / "again.nrrd")
    assert_same_volume(tmp_path / "saved/first.nrrd", tmp_path / "1.nrrd")
    assert_same_volume(tmp_path / "saved/first.nrrd", tmp_path / "again.sweep1.nrrd")
    assert_same_volume(tmp_path / "saved/volume-1.nrrd", tmp_path / "again.nrrd")


def test_ctrl_c_stops_every_node_and_leaves_a_whole_bag(graph, tmp_path):
    reports = graph.collect(topics.SWEEP_REPORT)
    rig = run_simulated(graph, "-o", "live.nrrd")
    wait_for_frames(graph, reports, 20)
    nodes = psutil.Process(rig.pid).children()
    assert len(nodes) == 5
    assert {c.laddr.ip for node in nodes for c in node.net_connections()} == {"127.0.0.1"}
    described = graph.call(
        DescribeParameters, "compounding/describe_parameters", names=["spacing_mm"]
    )
    assert described.descriptors[0].description.endswith("[mm]")

    assert graph.interrupt(rig) == 0, graph.log
    assert not any(node.is_running() for node in nodes)
    result_of("reconstruct", tmp_path / "bag", "-o", tmp_path / "rebuilt.nrrd")
    assert_same_volume(tmp_path / "live.nrrd", tmp_path / "rebuilt.nrrd")


@pytest.mark.parametrize("victim", ["supervisor", "calibration"])
def test_the_bag_is_closed_when_a_process_is_killed(graph, tmp_path, victim):
    reports = graph.collect(topics.SWEEP_REPORT)
    rig = run_simulated(graph, "--set", "max_restarts=0")
    wait_for_frames(graph, reports, 10)
    nodes = psutil.Process(rig.pid).children()
    by_name = {node.cmdline()[2].rpartition(".")[2]: node for node in nodes}
    by_name.get(victim, rig).kill()
    graph.wait_until((tmp_path / "bag/metadata.yaml").exists)
    if victim == "calibration":
        assert rig.wait(timeout=60) == 2
        assert "The calibration node died" in graph.log
    graph.wait_until(lambda: not any(n.is_running() and n.status() != "zombie" for n in nodes))
    assert result_of("info", tmp_path / "bag")["frames"] >= 10


@pytest.mark.parametrize(
    ("method", "fill"),
    [
        ("gaussian", "gaussian_mean"),
        ("normalised_convolution", "auto"),
        ("voxel_nearest", "cube_mean"),
        ("inverse_distance", "distance_mean"),
    ],
)
def test_each_method_and_filler_works_live(graph, tmp_path, method, fill):
    volumes = graph.collect(topics.VOLUME)
    rig = run_simulated(graph, "-o", "live.nrrd", "--method", method, "--fill", fill)
    graph.wait_until(
        lambda: any(volume.frames_used > 10 and any(volume.data) for volume in volumes)
    )
    assert graph.interrupt(rig) == 0, graph.log
    result_of("reconstruct", tmp_path / "bag", "-o", tmp_path / "rebuilt.nrrd")
    assert_same_volume(tmp_path / "live.nrrd", tmp_path / "rebuilt.nrrd")
