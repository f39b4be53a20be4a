import json
import subprocess

from support.commands import assert_same_volume, command, refusal_of, result_of
from support.hosts import environment, two_hosts

SETTINGS = {"simulated.passes": 1, "simulated.pass_s": 2, "exit_at_end": True}
RIG = ["simulated", *(w for name, v in SETTINGS.items() for w in ("--set", f"{name}={v}"))]


def test_sources_on_one_host_and_compounding_on_another_give_the_same_volume(tmp_path):
    def start(host, nodes, *flags):
        arguments = host.command(*command("run", *RIG, "--network", "--nodes", nodes, *flags))
        return subprocess.Popen(arguments, env=environment(), stdout=subprocess.PIPE, text=True)

    with two_hosts() as (cart, desk):
        processes = [
            start(cart, "tracker,us_image"),
            start(desk, "calibration,compounding", "-o", tmp_path / "two.nrrd", "--json"),
        ]
        try:
            split = json.loads(processes[1].communicate(timeout=200)[0])
        finally:
            for process in processes:
                process.terminate()
                process.wait()
        assert desk.bytes_received > 50 * 256 * 256

    assert [process.returncode for process in processes] == [0, 0]
    assert (split["frames_used"], split["frames_dropped"]) == (50, 0)
    result_of("run", *RIG, "-o", tmp_path / "one.nrrd")
    assert_same_volume(tmp_path / "one.nrrd", tmp_path / "two.nrrd")


def test_a_node_that_the_rig_lacks_is_refused():
    assert "Did you mean 'tracker'" in refusal_of("run", "simulated", "--nodes", "traker")
