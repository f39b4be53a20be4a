import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from support.scans import plus_xml, small_scan, write_sequence_file

from ultrasound_nodes import ImageInfo, Rig, UltrasoundError, load_rig, load_sweep
from ultrasound_nodes.core.region import region_mask
from ultrasound_nodes.devices.scan_lines import ScanLineSettings
from ultrasound_nodes.formats.sequence import SequenceFile

# Fitted to the pair of files, since their settings file is not among the recordings.
CURVED = """<ScanConversion TransducerGeometry="CURVILINEAR" RadiusStartMm="10" RadiusStopMm="82"
    ThetaStartDeg="-75" ThetaStopDeg="75" OutputImageSizePixel="820 616"
    TransducerCenterPixel="410 87" OutputImageSpacingMmPerPixel="0.15 0.15" />
</PlusConfiguration>"""
RIGID = Rig().updated({"image_to_probe_rigid": np.eye(4)})


def test_real_curved_lines_convert_as_in_plus(plus, tmp_path):
    (tmp_path / "a.xml").write_text(plus_xml().replace("</PlusConfiguration>", CURVED))
    settings = load_rig(tmp_path / "a.xml").settings("us_image")
    lines = SequenceFile(plus / "UltrasonixCurvilinearBrightnessData.igs.mha")
    theirs = SequenceFile(plus / "UltrasonixCurvilinearScanConvertedData.igs.mha")
    ours, expected = (
        settings.converted(lines.infos()[0], next(lines.pixels())),
        next(theirs.pixels()),
    )
    assert np.corrcoef(ours.ravel(), expected.ravel())[0, 1] > 0.98
    info = settings.described(lines.infos()[0])
    assert (region_mask(info.region, info.shape, (0, 0)) == (expected > 0)).mean() > 0.995
    assert settings.described(theirs.infos()[0]).region.is_fan is False


@pytest.mark.parametrize(
    "geometry", [{"scan_width_mm": 30}, {"scan_angles_deg": (-20, 40), "scan_radius_mm": 12}]
)
def test_conversion_matches_its_twin(geometry):
    lines = np.random.default_rng(0).integers(0, 256, (50, 16), np.uint8)
    settings = ScanLineSettings(scan_depth_mm=40, pixel_spacing_mm=(0.25, 0.25), **geometry)
    source = ImageInfo(0, lines.shape, is_scan_lines=True)
    info, image = settings.described(source), settings.converted(source, lines)
    rows, columns = np.nonzero(region_mask(info.region, info.shape, (0, 0)))
    depth, across = rows * 0.25, columns * 0.25 / 30
    if info.region.is_fan:
        x, y = (np.c_[columns, rows] - info.region.fan_origin_px).T * 0.25
        depth, across = np.hypot(x, y) - 12, (np.degrees(np.arctan2(x, y)) + 20) / 60
    at = (depth / 40 * 50 - 0.5, across * 15)
    expected = map_coordinates(lines.astype(float), at, order=1, mode="nearest")
    assert len(rows) * 0.25**2 == pytest.approx(1340 if info.region.is_fan else 1200, rel=0.02)
    assert abs(image[rows, columns] - expected).max() < 0.5 + 1e-6


@pytest.mark.parametrize(
    ("orientation", "axes"), [("FM", ()), ("NM", (2,)), ("FU", (1,)), ("NU", (1, 2))]
)
def test_lines_in_any_orientation_give_the_same_frames(tmp_path, orientation, axes):
    pixels, fields = small_scan()
    rig = RIGID.updated(
        {"scan_depth_mm": 10, "scan_width_mm": 12, "us_image.pixel_spacing_mm": (0.2, 0.2)}
    )
    upright = write_sequence_file(tmp_path / "upright.mha", pixels, fields)
    stored = np.flip(pixels.swapaxes(1, 2), axes)
    lines = write_sequence_file(tmp_path / "lines.mha", stored, fields, orientation=orientation)
    expected = list(load_sweep(upright, rig=rig.updated({"columns_are_scan_lines": True})).read())
    assert expected[0].shape == (51, 61)
    np.testing.assert_array_equal(list(load_sweep(lines, rig=rig).read()), expected)
    with pytest.raises(UltrasoundError, match="Set scan_depth_mm"):
        load_sweep(lines, rig=RIGID)


@pytest.mark.parametrize(
    "geometry", [{"scan_width_mm": 30}, {"scan_angles_deg": (-20, 40), "scan_radius_mm": 12}]
)
def test_lines_cropped_from_a_screen_keep_their_mask(geometry):
    settings = ScanLineSettings(scan_depth_mm=40, pixel_spacing_mm=(0.25, 0.25), **geometry)
    whole, cropped = (
        settings.described(ImageInfo(0, (50, 16), offset_px=offset_px, is_scan_lines=True))
        for offset_px in ((0, 0), (60, 30))
    )
    masks = (region_mask(info.region, info.shape, info.offset_px) for info in (whole, cropped))
    np.testing.assert_array_equal(*masks)


def test_lines_at_one_angle_are_a_linear_probes():
    lines = np.random.default_rng(0).integers(0, 256, (50, 16), np.uint8)
    source = ImageInfo(0, lines.shape, is_scan_lines=True)
    plain, parallel = (
        ScanLineSettings(scan_depth_mm=4, scan_width_mm=3, scan_angles_deg=angles_deg)
        for angles_deg in ((), (0, 0))
    )
    assert parallel.described(source) == plain.described(source)
    np.testing.assert_array_equal(parallel.converted(source, lines), plain.converted(source, lines))
