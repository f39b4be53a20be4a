import pytest

from ultrasound_nodes.rig.loading import load_rig

WIRES = "".join(
    f'<Wire EndPointFront="{front} 0 5" EndPointBack="{back} 40 5"/>'
    for front, back in ((0, 0), (5, 25), (30, 30))
)


def settings(tmp_path, geometry, segmentation=""):
    (tmp_path / "a.xml").write_text(
        f"<PlusConfiguration><!-- remark --><Segmentation {segmentation}/><PhantomDefinition>"
        f"<Geometry>{geometry}</Geometry></PhantomDefinition></PlusConfiguration>"
    )
    return load_rig(tmp_path / "a.xml").values("calibration")


@pytest.mark.parametrize("form", ['<Pattern Type="NWire">{}</Pattern>', "<NWire>{}</NWire>"])
def test_both_forms_of_wires_are_read(tmp_path, form):
    wires = settings(tmp_path, 2 * form.format(WIRES))["nwire.wires"]
    assert wires == 2 * (0, 0, 5, 0, 40, 5, 5, 0, 5, 25, 40, 5, 30, 0, 5, 30, 40, 5)


def test_landmarks_and_segmentation_are_read(tmp_path):
    found = settings(
        tmp_path,
        '<Landmarks><Landmark Position="1 2 3"/><Landmark Position="4 5 6"/></Landmarks>',
        'ApproximateSpacingMmPerPixel="0.1" ClipRectangleOrigin="3 4" ClipRectangleSize="50 60"',
    )
    assert found["landmarks.positions"] == (1, 2, 3, 4, 5, 6)
    assert found["nwire.clip_rectangle"] == found["crosswire.clip_rectangle"] == (3, 4, 50, 60)
    assert found["nwire.approximate_spacing_mm"] == 0.1


@pytest.mark.parametrize(
    "geometry",
    [
        f'<Pattern Type="CoplanarParallelWires">{WIRES}</Pattern>',
        f"<NWire>{WIRES}{WIRES}</NWire>",
        f"<NWire>{WIRES.replace('40', 'nan')}</NWire>",
        '<Landmarks><Landmark Position="1 2"/></Landmarks>',
    ],
)
def test_parts_that_cannot_be_used_are_passed_over(tmp_path, geometry):
    damaged = 'ApproximateSpacingMmPerPixel="-1" ClipRectangleSize="wide"'
    assert settings(tmp_path, geometry, damaged) == {}
