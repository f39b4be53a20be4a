import os
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import commands
from support.in_process import refusal_of, result_of

import ultrasound_nodes as us
from ultrasound_nodes.core import drops
from ultrasound_nodes.core.stitched import NOT_FOR_MEASUREMENT
from ultrasound_nodes.offline.inputs import open_inputs
from ultrasound_nodes.report.page import write_report
from ultrasound_nodes.report.recorded import examine

HOSTILE = "</script><img src=x> \"é\" 'ü' &amp; $title <!--"


def run(*arguments, **settings):
    flags = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    return result_of(*arguments, *flags)


def simulate(scene, path, *flags, **settings):
    run("simulate", scene, "-o", path, *flags, **{f"simulated.{k}": v for k, v in settings.items()})
    return path


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """To and fro, with a lag of 80 ms."""
    path = tmp_path_factory.mktemp("scan") / "scan.mha"
    small = {"image_size": "64 64", "pixel_mm": 0.5, "length_mm": 20}
    return simulate("phantom", path, passes=3, pass_s=2, lag_s=0.08, **small)


@pytest.fixture(scope="module")
def carotid(tmp_path_factory):
    path = tmp_path_factory.mktemp("carotid") / "bag"
    small = {"image_size": "40 60", "pixel_mm": 0.3, "length_mm": 4, "image_rate_hz": 12}
    return simulate("carotid", path, motion="robot", pass_s=12, **small)


def test_a_sequence_shows_its_lag_its_drops_and_the_plot_given(browser, scan, tmp_path):
    Image.new("RGB", (30, 20), "red").save(plot := tmp_path / "lag <b>.png")
    page, flags = tmp_path / "a.html", ("--latency", 0.05, "--spacing", 1)
    result = run("report", scan, "-o", page, "--plot", plot, *flags, keep_every=2)
    rebuilt = run("reconstruct", scan, "-o", tmp_path / "a.nrrd", *flags, keep_every=2)
    for name in ("size", "frames_used", "dropped_by_cause"):
        assert result[name] == rebuilt[name]
    assert sum(result["voxel_shares"].values()) == pytest.approx(1)
    text = browser.open(page).text("#calibration")
    assert "50.0 ms" in text and "lag <b>.png" in text
    assert float(text.partition("best at a lag of ")[2].split()[0]) == pytest.approx(80, abs=8)
    assert len(browser.all("#calibration .chart")) == 2
    assert browser.all("#calibration img")[0].get_property("naturalWidth") == 30
    assert drops.EXPLANATIONS[drops.SKIPPED] in browser.text("#drops")
    assert "keep_every2" in browser.text("#settings")
    assert "No pulse or ECG" in browser.text("#gating")
    assert "not a medical device" in browser.text("header")


def test_a_gated_bag_has_its_loop_and_plots_and_fits_a_phone(browser, carotid, tmp_path):
    assert run("report", carotid, "-o", tmp_path / "a.html", "--phases", 4)["phase_count"] == 4
    browser.open(tmp_path / "a.html", 360)
    assert len(browser.all("#loop canvas")) == 3 and len(browser.all("#gating .chart")) == 6
    assert float(browser.all("#gating dd")[3].text.split()[0]) == pytest.approx(120, abs=10)
    beats = browser.all("#gating .dots.second")[1].get_dom_attribute("d").count("M")
    assert beats == pytest.approx(
        12 / 60 * int(browser.all("#gating dd")[1].text.split()[0]), abs=1
    )
    assert "cannot show its own lag" in browser.text("#calibration")
    overflow = "const page = document.documentElement; return page.scrollWidth - page.clientWidth"
    assert browser.driver.execute_script(overflow) == 0


def test_gating_that_fails_is_refused_only_if_it_was_asked_for(carotid, tmp_path):
    report = ("report", carotid, "-o", tmp_path / "a.html", "--pulse-delay", 50)
    assert "does not overlap" in refusal_of(*report, "--phases", 4)
    assert not list(tmp_path.iterdir())
    run(*report)
    assert "Gating failed. The pulse signal does not overlap" in (tmp_path / "a.html").read_text()


def test_a_gap_is_marked_and_a_users_text_stays_text(browser, scan, tmp_path):
    opened = open_inputs([scan], us.Rig(), None, ())
    sweep = opened.sweep.subset([n < 20 or 30 <= n < 50 for n in range(len(opened.sweep))], HOSTILE)
    address = "rtsp://me:secret/1@cam/live?token=secret"
    stated = {"tracker.probe_frame": HOSTILE, "tracker.reference_frame": address}
    findings = examine([scan], replace(opened, sweep=replace(sweep, frame_id=HOSTILE)), us.Rig())
    rig = opened.rig.updated(stated | {"widest_step_mm": 3})
    findings = replace(
        findings,
        paths=[HOSTILE, os.fsdecode(b"caf\xe9")],
        notes=[HOSTILE],
        scan=replace(findings.scan, rig=rig),
    )
    assert write_report(findings, tmp_path / "a.html")["gaps"] == 1
    browser.open(tmp_path / "a.html")
    marks = browser.all("#coverage path.dots.alert")
    assert [mark.get_dom_attribute("d").count("M") for mark in marks] == [1, 1]
    assert browser.driver.title == f"{HOSTILE}, caf?"
    assert browser.text("header").count(HOSTILE) == 3
    assert HOSTILE in browser.text("#drops") and HOSTILE in browser.text("#settings")
    assert "secret" not in (tmp_path / "a.html").read_text()
    assert not browser.all("img") and len(browser.all("script")) == 2


def test_a_saved_volume_keeps_its_notice_and_says_what_it_lacks(browser, scan, tmp_path):
    volume = replace(
        us.reconstruct(scan), notice=NOT_FOR_MEASUREMENT, details={"DisplacementsMm": "2.5 6"}
    )
    us.write_volume(volume, path := tmp_path / "vé <i>.nrrd")
    result = run("report", path, "-o", tmp_path / "a.html")
    assert (result["notice"], tuple(result["size"])) == (NOT_FOR_MEASUREMENT, volume.grid.size)
    header = browser.open(tmp_path / "a.html").text("header")
    assert f"{NOT_FOR_MEASUREMENT} Displacements (mm): 2.5 6." in header and path.name in header
    for part in ("loop", "calibration", "gating", "coverage", "drops", "settings"):
        assert "file" in browser.text(f"#{part} .absent")


def test_bad_input_is_named_and_leaves_the_earlier_page(scan, tmp_path):
    (page := tmp_path / "a.html").write_text("earlier")
    grid = us.Grid((0, 0, 0), (1, 1, 1), (4, 4, 4))
    volume = us.Volume.from_arrays(grid, np.ones(grid.shape, np.uint8), np.ones(grid.shape))
    us.write_volume(volume, saved := tmp_path / "a.nrrd")
    header = (
        "NRRD0005\ntype: uint8\nsizes: 2 4 4 4\nkinds: list domain domain domain\nencoding: raw"
    )
    (short := tmp_path / "a.seq.nrrd").write_text(f"{header}\n\nabc")
    for arguments, message in (
        ((scan, "-o", tmp_path / "b.pdf"), "ends in .html"),
        ((scan, "-o", page, "--plot", saved), "not a readable PNG"),
        ((scan, saved, "-o", page), "Give it alone"),
        ((saved, "-o", page, "--spacing", 2), "Give it alone"),
        ((short, "-o", page), "cut short"),
        ((scan, "-o", page, "--phases", 3), "no pulse signal"),
        ((scan, "-o", page, "--phase", 0.5), "--phases"),
        ((scan, "-o", page, "--phases", 3, "--decompress"), "ungated"),
    ):
        assert message in refusal_of("report", *arguments)
    assert "No such file" in refusal_of("report", tmp_path / "nothing.mha", "-o", page)
    assert page.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 3


def test_stitched_sweeps_carry_their_notice_and_parameters(tmp_path):
    small = {"image_size": "48 53", "pixel_mm": 0.8, "length_mm": 18}
    limb = simulate("limb", tmp_path / "limb", passes=2, pass_s=1.5, **small)
    given = ("--decompress", "--displacement", "2 3", "--stiffness", 1, "--spacing", 1)
    assert run("report", limb, "-o", tmp_path / "a.html", *given)["notice"] == NOT_FOR_MEASUREMENT
    page = (tmp_path / "a.html").read_text()
    assert NOT_FOR_MEASUREMENT in page and "Sweep 2: displacement 3.0 mm, stiffness 1.00" in page


def test_a_demo_writes_its_report(browser, tmp_path):
    small = ("--set", "simulated.pass_s=0.4", "--set", "simulated.image_size=40 40")
    result = commands.result_of("demo", "-o", tmp_path, *small)
    assert result["report"] == str(tmp_path / "report.html")
    assert f"{result['frames_used']} used" in browser.open(tmp_path / "report.html").text("header")


def test_a_doubt_of_the_unit_is_a_warning_as_in_reconstruct(tmp_path):
    rows = ["x,y,z,qx,qy,qz,qw"]
    for n in range(4):
        Image.new("L", (8, 8), 50 + n).save(tmp_path / f"{n}.png")
        rows.append(f"1,1,1,{np.sin(n / 10)},0,0,{np.cos(n / 10)}")
    (poses := tmp_path / "poses.csv").write_text("\n".join(rows))
    flags = ("--tracker", poses, "-o", tmp_path / "a.html")
    result = run("report", tmp_path, *flags, image_to_probe=" ".join(map(str, np.eye(4).ravel())))
    assert "look like metres" in result["warnings"][0]
