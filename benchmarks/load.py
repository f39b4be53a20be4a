"""The full rig under load: 820 x 616 images, poses at 500 Hz, pulse, ECG, and the recorder."""

import argparse
import contextlib
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
import psutil
from awake import cores_awake
from harness import row, table

from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagReader
from ultrasound_nodes.nodes.network import loopback_environment, private_domain

ENTRY_POINTS = """[ultrasound_nodes.imager]
load_scanner = load_sources:Scanner
[ultrasound_nodes.tracker]
load_robot = load_sources:Robot
"""
SETTINGS = {
    "tracker.plugin": "load_robot",
    "us_image.plugin": "load_scanner",
    "pulse_oximeter.plugin": "simulated",
    "ecg.plugin": "simulated",
    "simulated.passes": 0,
    "image_to_probe_rigid": " ".join(map(str, np.eye(4).ravel())),
    "find_pulse_delay": False,
    "start": "service",
}
# A source that is this late has lost frames, as a device with a small buffer would have.
MOST_LATE_S = 0.5


def start_rig(graph, rate_hz):
    plugins = graph.folder / "load_sources-1.dist-info"
    plugins.mkdir()
    (plugins / "entry_points.txt").write_text(ENTRY_POINTS)
    (plugins / "METADATA").write_text("Name: load_sources\nVersion: 1\n")
    os.environ["PYTHONPATH"] = os.pathsep.join(map(str, [graph.folder, Path(__file__).parent]))
    (graph.folder / "rig.yaml").write_text("/**:\n  ros__parameters:\n    rig_version: 1\n")
    settings = SETTINGS | {"load_scanner.rate_hz": rate_hz, "spill_folder": graph.folder}
    flags = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    places = ("--namespace", graph.namespace, "--record", "bag", "-o", "volume.nrrd")
    return graph.start(harness.command("run", "rig.yaml", *places, *flags))


def usage(rig):
    """Each node's processor time in seconds, and its memory in MB."""
    return {
        node.cmdline()[2].rpartition(".")[2]: (
            sum(node.cpu_times()[:2]),
            node.memory_info().rss / 1e6,
        )
        for node in psutil.Process(rig.pid).children()
    }


def scan(graph, rate_hz, duration_s):
    from std_srvs.srv import Trigger

    from ultrasound_nodes.nodes.conversion import message_class, qos_of

    def on_volume(message):
        previews.append((time.time_ns(), message.frames_used, message.final))

    previews, samples, placed = [], [], []
    reports = graph.collect(topics.SWEEP_REPORT)
    volume = topics.VOLUME
    graph.node.create_subscription(message_class(volume), volume.name, on_volume, qos_of(volume))
    rig = start_rig(graph, rate_hz)
    # As a user would, start once the tracker is there.
    poses = graph.node.create_subscription(
        message_class(topics.FRAME_POSE), topics.FRAME_POSE.name, placed.append, 1
    )
    graph.wait_until(lambda: len(placed) > 60 and not placed[-1].drop_cause)
    graph.node.destroy_subscription(poses)
    assert graph.call(Trigger, "compounding/start").success
    graph.wait_until(lambda: reports)
    began = time.monotonic()
    psutil.cpu_times_percent()
    for part in range(1, 21):
        due = began + duration_s * part / 20
        graph.wait_until(lambda due=due: time.monotonic() > due, duration_s)
        samples.append(usage(rig))
    stopped_ns, machine = time.time_ns(), psutil.cpu_times_percent()
    graph.node.create_client(Trigger, "compounding/stop").wait_for_service()
    graph.node.create_client(Trigger, "compounding/stop").call_async(Trigger.Request())
    graph.wait_until(lambda: reports[-1].final or time.time_ns() > stopped_ns + 10**9)
    os.killpg(rig.pid, signal.SIGINT)
    graph.wait_until(lambda: reports[-1].final, 600)
    final_s = (time.time_ns() - stopped_ns) / 1e9
    with contextlib.suppress(subprocess.TimeoutExpired):
        rig.wait(300)
    report = reports[-1]

    first_ns = messages.decode_time(report.header.stamp)
    made = (stopped_ns - first_ns) / 1e9 * rate_hz
    with BagReader(graph.folder / "bag") as bag:
        numbers = [info.sequence for _, info in bag.messages([topics.IMAGE_INFO])]
        unrecorded = max(numbers) + 1 - min(bag.count(topics.IMAGE), len(numbers))
    shown = np.array([preview[:2] for preview in previews if not preview[2]]).reshape(-1, 2)
    # A frame is shown by the first preview that counts it. A skipped one delays all after it.
    frames = np.arange(shown[:, 1].max(initial=0))
    delays_ns = shown[np.searchsorted(shown[:, 1], frames + 1), 0] - first_ns
    delays_ms = delays_ns / 1e6 - frames * 1e3 / rate_hz
    return {
        "used": report.frames_used,
        "dropped": dict(zip(report.drop_causes, report.drop_counts, strict=True)) or 0,
        "unrecorded": unrecorded,
        "late_s": (made - report.frames_used - sum(report.drop_counts)) / rate_hz,
        "previewed": len(frames) / max(made, 1),
        "delays_ms": np.percentile(delays_ms, (50, 99)) if len(frames) else (np.nan,) * 2,
        "final_s": final_s,
        "machine": f"{machine.idle + machine.nice:.0f} / {machine.steal:.0f}",
        "samples": samples,
    }


def measured(rate_hz, duration_s, folder):
    from support.graph import Graph

    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        graph = Graph(Path(scratch))
        try:
            return scan(graph, rate_hz, duration_s)
        finally:
            graph.close()


def show(rate_hz, result):
    is_whole = result["previewed"] > 0.98
    delays = " / ".join(f"{ms:.0f}" for ms in result["delays_ms"]) if is_whole else "skips frames"
    row(
        rate_hz,
        *(result[name] for name in ("used", "dropped", "unrecorded")),
        "yes" if result["late_s"] < MOST_LATE_S else f"no, {result['late_s']:.1f} s late",
        f"{min(result['previewed'], 1):.0%}",
        delays,
        round(result["final_s"], 1),
        result["machine"],
    )


def show_nodes(samples, duration_s):
    table("Each node at 60 Hz", "Node", "Share of a core", "MB after a tenth", "Half", "All")
    for node, (cpu_s, _) in samples[-1].items():
        share = (cpu_s - samples[1][node][0]) / (0.9 * duration_s)
        row(node, f"{share:.0%}", *(round(samples[at][node][1]) for at in (1, 9, 19)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="the scan at 60 Hz")
    parser.add_argument("--rates", type=int, nargs="*", default=[120, 180, 240, 320, 400])
    parser.add_argument("--folder", help="for the bag and the spill: 3.7 GB a minute at 60 Hz")
    parser.add_argument("--awake", action="store_true", help="for a virtual machine on a busy host")
    arguments = parser.parse_args()
    with private_domain() as domain, cores_awake() if arguments.awake else contextlib.nullcontext():
        os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(domain))
        steady = measured(60, arguments.seconds, arguments.folder)
        show_nodes(steady["samples"], arguments.seconds)
        table(
            f"60 Hz for {arguments.seconds:g} s, and the other rates for 20 s",
            *("Rate, Hz", "Frames used", "Dropped", "Not recorded", "Source on time"),
            *("Previewed", "Delay, median / 99 %, ms", "Final volume, s"),
            "Cores idle / taken by the host, %",
        )
        show(60, steady)
        for rate_hz in arguments.rates:
            show(rate_hz, measured(rate_hz, 20, arguments.folder))


if __name__ == "__main__":
    main()
