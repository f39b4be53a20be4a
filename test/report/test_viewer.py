"""The slices, the projection and the loop, against the voxels that went in."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.phases import Phases
from ultrasound_nodes.core.series import VolumeSeries
from ultrasound_nodes.core.volume import Volume
from ultrasound_nodes.formats.series_file import write_series
from ultrasound_nodes.report.findings import Findings
from ultrasound_nodes.report.page import write_report
from ultrasound_nodes.report.saved import examine_saved

GRID = Grid((-10.0, 5.0, 100.0), (0.5, 1.0, 2.0), (41, 35, 13))
EMPTY = (30, 54, 102)


def speckle(seed, grid=GRID):
    voxels = np.random.default_rng(seed).integers(0, 256, grid.shape, np.uint8)
    weights = np.ones(grid.shape, np.float32)
    weights[:, :4, :6], voxels[:, -4:] = 0, 0
    return Volume.from_arrays(grid, voxels, weights)


def coloured(greys, present):
    return np.where(present[..., None], greys[..., None], EMPTY)


def slice_of(volume, axis, index):
    return coloured(*(a.take(index, 2 - axis) for a in (volume.voxels, volume.weights > 0)))


def page_of(volume, folder):
    figures = write_report(Findings([Path("a")], volume, "No loop."), folder / "a.html")
    return folder / "a.html", figures


def indices(browser, part="slices"):
    return [int(slider.get_property("value")) for slider in browser.all(f"#{part} .pane input")]


@pytest.mark.parametrize("axis", range(3))
def test_wheel_keys_and_slider_scroll_to_the_right_voxels(browser, tmp_path, axis):
    browser.open(page_of(volume := speckle(0), tmp_path)[0])
    canvas, stage, slider, title = (
        browser.all(f"#slices .pane {name}")[axis] for name in ("canvas", ".stage", "input", "b")
    )

    def shows(index):
        browser.wait_until(lambda: indices(browser)[axis] == index)
        np.testing.assert_array_equal(browser.pixels(canvas), slice_of(volume, axis, index))
        mm = GRID.origin_mm[axis] + index * GRID.spacing_mm[axis]
        assert title.text == f"{'xyz'[axis]} = {mm:.2f} mm"

    start = indices(browser)[axis]
    wheel = ActionChains(browser.driver)
    wheel.scroll_from_origin(ScrollOrigin.from_element(canvas), 0, 120).perform()
    shows(start + 1)
    stage.send_keys(Keys.ARROW_DOWN * 3)
    shows(start - 2)
    stage.send_keys(Keys.END, Keys.ARROW_UP)
    shows(GRID.size[axis] - 1)
    slider.send_keys(Keys.HOME, Keys.ARROW_RIGHT)
    shows(1)


def test_a_click_moves_the_other_slices_and_reads_the_voxel_out(browser, tmp_path):
    browser.open(page_of(volume := speckle(0), tmp_path)[0])
    canvases, z = browser.all("#slices canvas"), indices(browser)[2]
    box = canvases[2].rect
    for x, y, told in (
        (30, 9, f"value {volume.voxels[z, 9, 30]}"),
        (2, 1, "empty"),
        (7, 33, "value 0"),
    ):
        offset = ((x + 0.5) / 41 - 0.5) * box["width"], ((y + 0.5) / 35 - 0.5) * box["height"]
        pointer = ActionChains(browser.driver, duration=0)
        pointer.move_to_element_with_offset(canvases[2], *map(round, offset)).click().perform()
        assert indices(browser) == [x, y, z]
        np.testing.assert_array_equal(browser.pixels(canvases[0]), slice_of(volume, 0, x))
        place = f"x {x / 2 - 10:.2f}, y {y + 5:.2f}, z {100 + 2 * z:.2f}"
        assert browser.text("#readout") == f"{place} mm: {told}"
        hair, other = browser.all("#slices .upright")[1].rect, canvases[1].rect
        assert (hair["x"] - other["x"]) / other["width"] * 41 == pytest.approx(x + 0.5, abs=0.3)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_projections_are_maxima_and_all_panes_share_a_scale(browser, tmp_path, width):
    browser.open(page_of(volume := speckle(0), tmp_path)[0], width)
    for axis, canvas in enumerate(browser.all("#projection canvas")):
        expected = coloured(volume.voxels.max(2 - axis), volume.weights.any(2 - axis))
        np.testing.assert_array_equal(browser.pixels(canvas), expected)
    sides_px = [(c.rect["width"], c.rect["height"]) for c in browser.all("#slices canvas")]
    scales = np.divide(sides_px, list(itertools.combinations((20.5, 35, 26), 2))[::-1])
    assert scales.min() > 5 and scales == pytest.approx(scales[0, 0], rel=0.01)


def test_a_large_volume_is_shown_coarser_and_the_page_says_so(browser, tmp_path):
    large = speckle(0, replace(GRID, size=(260, 200, 160)))
    page, figures = page_of(large, tmp_path)
    assert page.stat().st_size == figures["bytes"] < 4.5e6
    assert figures["shown_spacing_mm"] == (1.5, 1.0, 2.0)
    assert "Shown coarser" in browser.open(page).text("#slices")


@pytest.mark.parametrize("name", ["a.seq.nrrd", "a.nii.gz"])
def test_a_saved_series_plays_pauses_and_shows_each_phase(browser, tmp_path, name):
    volumes = [speckle(seed) for seed in range(3)]
    gating = Phases([], [], [], [], cyclic=False, method="normalised_pulse")
    write_series(VolumeSeries(volumes, [0.1, 0.5, 0.9], [], gating, {}), tmp_path / name)
    findings = examine_saved(tmp_path / name)
    assert findings.volume.grid == GRID
    assert findings.loop.cyclic == name.endswith(".gz")
    write_report(findings, tmp_path / "a.html")
    browser.open(tmp_path / "a.html")
    canvas, y = browser.all("#loop canvas")[1], indices(browser, "loop")[1]
    phases, seen = [volume.voxels[:, y].tobytes() for volume in volumes], set()
    browser.wait_until(lambda: seen.add(browser.pixels(canvas)[..., 0].tobytes()) or len(seen) > 2)
    assert seen == set(phases)
    browser.all("#phase")[0].send_keys(Keys.HOME, Keys.END)
    assert browser.text("#play") == "Play"
    assert browser.text("#phase-name").startswith("Phase 3 of 3")
    assert browser.pixels(canvas)[..., 0].tobytes() == phases[2]
