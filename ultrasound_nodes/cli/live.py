"""What run, replay and demo share: a rig's nodes under a progress bar."""

import contextlib
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..core.errors import UltrasoundError
from ..core.stitched import Correction
from ..nodes.graph import node_parameters, with_output
from ..nodes.network import loopback_environment, private_domain, require_namespace, share_of
from ..nodes.supervisor import Supervisor
from ..rig.rig import Rig
from .options import PATH, decompresses
from .output import correction_result, frame_counts, progress_bar, remark

record_option = click.option("--record", type=PATH, metavar="DIR", help="Record to this new bag.")


def with_outputs(rig: Rig, output: Path | None, record: Path | None) -> Rig:
    return with_output(rig, output).updated({"recorder.bag": record} if record else {})


def run_rig(
    rig: Rig,
    *,
    frames: int | None = None,
    on_network: bool = False,
    private: bool = False,
    namespace: str = "",
    only: str = "",
    use_sim_time: bool = False,
    on_correction: Callable[[Correction], None] = lambda _: None,
) -> tuple[dict[str, Any], str]:
    """Run until the source ends or Ctrl-C. Gives the last sweep's result, as JSON and in words.

    A `private` rig takes a free ROS domain, unless ROS_DOMAIN_ID names one, and restarts no node,
    since it can be run again. A rig that decompresses gives its last stitched volume instead, and
    tells `on_correction` of its fit.
    """
    require_namespace(namespace)
    is_stitching = decompresses(rig)
    arguments = ["-r", f"__ns:=/{namespace.lstrip('/')}"] if namespace else []
    arguments += ["-p", "use_sim_time:=true"] if use_sim_time else []
    rig = rig.updated({"max_restarts": 0}) if private else rig
    parameters = share_of(node_parameters(rig), only)
    environment = {} if on_network else loopback_environment()
    finals: list[dict[str, Any]] = []
    stitches: list[dict[str, Any]] = []

    with contextlib.ExitStack() as stack:
        if private and "ROS_DOMAIN_ID" not in os.environ:
            environment["ROS_DOMAIN_ID"] = str(stack.enter_context(private_domain()))
        domain = environment.get("ROS_DOMAIN_ID") or os.environ.get("ROS_DOMAIN_ID", "0")
        where = "with the environment's DDS settings" if on_network else "on this machine only"
        remark(f"Starting {', '.join(parameters)} in ROS domain {domain}, {where}.")
        bar = stack.enter_context(progress_bar("Sweep", frames, delay_s=0))

        def on_report(report: dict[str, Any]) -> None:
            if "stitched" in report:
                stitches.append(report["stitched"])
                return
            if not bar.n:
                # Start-up is not part of the sweep's rate.
                bar.reset()
            bar.update(report["frames_used"] + sum(report["drop_counts"]) - bar.n)
            if report["final"]:
                # A restarted node reports the last sweep again.
                finals[:] = [f for f in finals if f["sweep_ns"] != report["sweep_ns"]] + [report]

        supervisor = Supervisor(on_report, remark)
        supervisor.run(parameters, environment, arguments)

    nothing: dict[str, Any] = {"frames_used": 0, "drop_causes": [], "drop_counts": []}
    last = finals[-1] if finals else nothing
    if is_stitching and stitches:
        last = _as_final(stitches[-1], last)
    elif is_stitching and last.get("error") and rig.settings("decompression").stitched_output:
        raise UltrasoundError(last["error"])
    if last.get("error") and (rig.settings("compounding").output or last["frames_used"]):
        raise UltrasoundError(last["error"])
    dropped = dict(zip(last["drop_causes"], last["drop_counts"], strict=True))
    result, text = frame_counts(last["frames_used"], dropped)
    written = {
        "output": last.get("path"),
        "series": last.get("series_path"),
        "recording": rig.settings("recorder").bag,
    }
    written = {
        name: path if path and Path(path).exists() else None for name, path in written.items()
    }
    idle = "No sweep was taken." if "compounding" in parameters else "Stopped."
    lines = [f"{text}." if finals else idle]
    if last.get("note"):
        lines.append(last["note"])
        result["note"] = last["note"]
    for name in ("tracker_lag", "pulse_delay"):
        if math.isfinite(last.get(name, math.nan)):
            result[f"{name}_s"] = last[name]
    if "correction" in last:
        on_correction(last["correction"])
        figures, words = correction_result(last["correction"])
        result |= figures
        lines.append(words)
    if supervisor.restarts:
        result["restarts"] = dict(supervisor.restarts)
        counts = (f"{node} ({count})" for node, count in supervisor.restarts.items())
        lines.append(f"Restarted after dying: {', '.join(counts)}.")
    lines += [f"Wrote {path}" for path in written.values() if path]
    result |= written | {"sweeps": len(finals), "interrupted": supervisor.interruptions > 0}
    return result, "\n".join(lines)


def _as_final(stitched: dict[str, Any], compounded: dict[str, Any]) -> dict[str, Any]:
    """The decompression node's report, in the form of the compounding node's."""
    if "error" in stitched:
        raise UltrasoundError(stitched["error"])
    fit: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in stitched["fit"].items()
    }
    return compounded | {
        "frames_used": stitched["frames_used"],
        "drop_causes": list(stitched["dropped"]),
        "drop_counts": list(stitched["dropped"].values()),
        "path": stitched["path"],
        "error": "",
        "correction": Correction(**fit),
    }
