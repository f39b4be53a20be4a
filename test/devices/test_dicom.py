import io

import numpy as np
import pytest
from PIL import Image
from pydicom import Dataset
from support.screens import Unpaced, tissue_region, write_cine

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.devices.dicom import DicomImager
from ultrasound_nodes.devices.settings import ImagerSettings

GREY = (np.arange(3)[:, None, None] * 20 + np.indices((16, 32)).sum(axis=0) * 2).astype(np.uint8)
RGB = np.stack([GREY + 90, GREY, GREY // 2], axis=-1)


@pytest.fixture
def played(tmp_path):
    def play(frames=GREY, settings=None, **tags):
        path = write_cine(tmp_path / "cine.dcm", frames, **({"CineRate": 25} | tags))
        return images_of(path, **(settings or {}))

    return play


def images_of(path, **settings):
    return list(DicomImager(file=str(path), **settings).images(ImagerSettings(), Unpaced()))


def pixels_of(images):
    return np.array([image.pixels for image in images])


def test_monochrome_and_colour(played):
    for frames in (GREY, GREY.astype(np.uint16) * 200, RGB):
        np.testing.assert_array_equal(pixels_of(played(frames)), frames)
    np.testing.assert_array_equal(pixels_of(played(255 - GREY, kind="MONOCHROME1")), GREY)
    ybr = [np.asarray(Image.fromarray(frame).convert("YCbCr")) for frame in RGB]
    np.testing.assert_allclose(pixels_of(played(ybr, kind="YBR_FULL")), RGB.astype(int), atol=3)


def test_jpeg(played):
    files = [io.BytesIO() for _ in RGB]
    for frame, file in zip(RGB, files, strict=True):
        Image.fromarray(frame).save(file, "JPEG", quality=95, subsampling="4:2:2")
    found = pixels_of(played(RGB, jpegs=[file.getvalue() for file in files]))
    np.testing.assert_allclose(found, RGB.astype(int), atol=6)


@pytest.mark.parametrize("scale", [1, 257])
def test_a_palette(played, scale):
    tags, levels = {}, np.arange(256)
    for colour, table in (("Red", levels), ("Green", 255 - levels), ("Blue", levels // 2)):
        tags[f"{colour}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        tags[f"{colour}PaletteColorLookupTableData"] = (table * scale).astype("<u2").tobytes()
    found = pixels_of(played(kind="PALETTE COLOR", **tags))
    np.testing.assert_array_equal(found, np.stack([GREY, 255 - GREY, GREY // 2], axis=-1))


@pytest.mark.parametrize(
    ("tags", "times_ms"),
    [
        ({}, [0, 40, 80]),
        ({"FrameTime": 33.5}, [0, 33.5, 67]),
        ({"FrameTime": 33.5, "FrameTimeVector": [0, 10, 30]}, [0, 10, 40]),
        ({"CineRate": None, "RecommendedDisplayFrameRate": 10}, [0, 100, 200]),
        ({"settings": {"rate_hz": 50}}, [0, 20, 40]),
    ],
)
def test_frame_times(played, tags, times_ms):
    assert [image.info.stamp_ns / 1e6 for image in played(**tags)] == times_ms


def test_the_time_of_acquisition_is_used_only_when_asked_for(played):
    tags = {"AcquisitionDate": "20231114", "AcquisitionTime": "171320.25"}
    tags["TimezoneOffsetFromUTC"] = "-0500"
    assert played(**tags)[0].info.stamp_ns == 0
    first = played(settings={"clock": "acquisition"}, **tags)[0]
    assert first.info.stamp_ns == 1_700_000_000_250_000_000


def test_the_tissue_region_gives_spacing_and_clip(played):
    regions = [
        tissue_region((0, 0, 32, 16), (9, 9), RegionSpatialFormat=3, PhysicalUnitsXDirection=4),
        tissue_region((8, 4, 4, 4), (7, 7), RegionDataType=2),
        tissue_region((4, 2, 20, 12), (0.2, 0.3)),
    ]
    info = played(SequenceOfUltrasoundRegions=regions, PixelSpacing=[5, 5])[0].info
    assert (info.pixel_spacing_mm, info.region.rectangle) == ((0.2, 0.3), (4, 2, 20, 12))
    flipped = played(settings={"orientation": "uf"}, SequenceOfUltrasoundRegions=regions)[0]
    assert flipped.info.region.rectangle == (8, 2, 20, 12)
    np.testing.assert_array_equal(flipped.pixels, GREY[0, :, ::-1])
    assert played(PixelSpacing=[0.3, 0.2])[0].info.pixel_spacing_mm == (0.2, 0.3)
    assert played()[0].info.pixel_spacing_mm == (0, 0)


def test_the_reference_pixel_stays_where_it_was_calibrated(played):
    region = tissue_region((4, 2, 20, 12), (0.5, 0.5), ReferencePixelX0=6, ReferencePixelY0=-1)
    info = played(settings={"face_mm": (8, 3)}, SequenceOfUltrasoundRegions=[region])[0].info
    assert (np.add(info.offset_px, (10, 1)) * 0.5).tolist() == [8, 3]
    assert info.region.bounds(info.shape, info.offset_px) == (4, 2, 24, 14)


def test_a_spacing_for_each_frame(played):
    groups = [Dataset() for _ in GREY]
    for group, spacing_mm in zip(groups, (0.1, 0.1, 0.2), strict=True):
        group.PixelMeasuresSequence = [Dataset()]
        group.PixelMeasuresSequence[0].PixelSpacing = [spacing_mm] * 2
    images = played(PerFrameFunctionalGroupsSequence=groups)
    assert [image.info.pixel_spacing_mm[0] for image in images] == [0.1, 0.1, 0.2]


def test_what_cannot_be_placed_is_refused(played):
    halves = [tissue_region((x, 0, 16, 16), (1, 1)) for x in (0, 16)]
    for tags, message in [
        ({"CineRate": None}, "dicom.rate_hz"),
        ({"FrameTimeVector": [0, 10]}, "FrameTimeVector"),
        ({"SequenceOfUltrasoundRegions": halves}, "side by side"),
        ({"settings": {"clock": "acquisition"}}, "when each cine was acquired"),
    ]:
        with pytest.raises(FormatError, match=message):
            played(**tags)


def test_damage_is_refused_without_a_word_from_the_file(tmp_path, caplog, recwarn):
    path = write_cine(tmp_path / "cine.dcm", GREY, FrameTime="12.345")
    whole = path.read_bytes()
    for data in (whole[:-600], whole[:400], b"Secret", whole.replace(b"12.345", b"Secret")):
        path.write_bytes(data)
        with pytest.raises(FormatError, match="Export it") as refusal:
            images_of(path)
        assert "Secret" not in f"{refusal.value} {caplog.text} {[str(w) for w in recwarn]}"
