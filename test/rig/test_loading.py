import numpy as np
import pytest
from support.scans import IMAGE_TO_PROBE, plus_xml

from ultrasound_nodes import Estimate, Rig, UltrasoundError, load_rig
from ultrasound_nodes.compounding.fillers.neighbourhood import CubeMean, DistanceMean, GaussianMean
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.core.resources import shipped_folder
from ultrasound_nodes.formats.rig_file import write_rig_file
from ultrasound_nodes.nodes.graph import node_parameters
from ultrasound_nodes.rig.calibration_file import write_calibration

RIG = """\
/**:
  ros__parameters:
    rig_version: 1
    playback: {file: données/a b.mha, rate: 2}
tracker:
  ros__parameters:
    plugin: playback
    playback.rate: 3
/left/compounding:
  ros__parameters:
    spacing_mm: 1
    fill: [sticks]
    sticks:
      max_length: 5
"""
RESAVES = [
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.replace("\n", "\r\n").rstrip().encode(),
]


def load(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_rig(folder / name)


def test_a_rig_file_is_a_ros_parameter_file(tmp_path):
    rig = load(tmp_path, "rig.yaml", RIG)
    file = str(tmp_path / "données/a b.mha")
    assert rig.values("us_image") == {"playback.file": file, "playback.rate": 2.0}
    assert rig.values("tracker")["playback.rate"] == 3.0
    assert rig.values("compounding") == {
        "spacing_mm": (1.0,),
        "fill": ("sticks",),
        "sticks.max_length": 5,
    }


@pytest.mark.parametrize("resave", RESAVES)
@pytest.mark.parametrize(("name", "text"), [("rig.yaml", RIG), ("rig.xml", plus_xml())])
def test_files_as_editors_save_them(tmp_path, name, text, resave):
    assert load(tmp_path, name, resave(text)) == load(tmp_path, name, text)


def test_a_written_rig_reads_back(tmp_path):
    rig = load(tmp_path, "rig.yaml", RIG).overlaid(load(tmp_path, "a.xml", plus_xml()))
    write_rig_file(tmp_path / "copy.yaml", dict(rig.sections))
    assert load_rig(tmp_path / "copy.yaml") == rig


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spacing_mm", "spacing", "Did you mean 'spacing_mm'"),
        ("max_length", "maxlength", "Did you mean 'max_length'"),
        ("tracker:", "traker:", "Did you mean 'tracker'"),
        ("rig_version: 1", "rig_version: 2", "Upgrade"),
        ("    fill:", "    spacing_mm: 2\n    fill:", "set twice"),
        ("tracker:\n  ros__parameters:", "tracker:", "ros__parameters"),
        ("[sticks]", "[sticks", "not valid YAML"),
        ("[sticks]", "&a [*a]", "nesting"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(UltrasoundError, match=message):
        load(tmp_path, "rig.yaml", RIG.replace(old, new))


def test_shipped_rigs_load_by_name():
    for file in shipped_folder("config").glob("*.yaml"):
        assert load_rig(file.stem).settings("tracker").plugin


@pytest.mark.parametrize(
    ("name", "extra"),
    [("robot_grabber", "viewer"), ("ndi_plus", "igtl_server"), ("carotid_lab", "gating")],
)
def test_the_example_rigs_pass_the_checks_before_a_start(name, extra):
    assert {"tracker", "us_image", "compounding", extra} <= node_parameters(load_rig(name)).keys()


def test_a_later_calibration_replaces_either_kind():
    rig = load_rig("simulated").updated({"image_to_probe": IMAGE_TO_PROBE})
    assert rig.settings("calibration").calibration().has_spacing


def test_a_rig_file_may_build_on_a_plus_file(tmp_path):
    (tmp_path / "a.xml").write_text(plus_xml('OutputSpacing="2 2 2" CompoundingMode="MAXIMUM"'))
    rig = load(tmp_path, "rig.yaml", RIG.replace("rig_version: 1", "plus_config: a.xml"))
    settings = rig.settings("compounding")
    assert (settings.spacing_mm, settings.mode) == ((1.0,), "maximum")


def test_plus_settings_become_ours(tmp_path):
    attributes = """OutputSpacing="0.5 1 2" OutputOrigin="1 2 3" OutputExtent="2 5 0 9 0 0"
        Interpolation="LINEAR" Calculation="MAXIMUM" SkipInterval="2" FillHoles="ON"
        ClipRectangleOrigin="3 4" ClipRectangleSize="10 20" FanAngles="-30 30" FanOrigin="5 6"
        ReferenceCoordinateFrame="Phantom" """
    filler = '<HoleFilling><HoleFillingElement Type="STICK" StickLengthLimit="7"/></HoleFilling>'
    halves = {
        ("Image", "Face"): np.diag([2, 2, 2, 1.0]),
        ("Probe", "Face"): np.diag([4, 4, 4, 1.0]),
    }
    expected = Rig().updated(
        {
            "spacing_mm": (0.5, 1, 2),
            "origin_mm": (2, 2, 3),
            "size": (4, 10, 1),
            "method": "trilinear",
            "mode": "maximum",
            "keep_every": 2,
            "fill": "sticks:max_length=7",
            "clip_rectangle": (3, 4, 11, 21),
            "fan_angles_deg": (-30, 30),
            "fan_origin_px": (5, 6),
            "fan_radii_px": (0, 500),
            "image_to_probe": np.diag([0.5, 0.5, 0.5, 1]),
        }
    )
    rig = load(tmp_path, "a.xml", plus_xml(attributes, filler, halves))
    for node in ("compounding", "us_image", "calibration"):
        assert rig.values(node) == expected.values(node)
    assert rig.settings("tracker").reference_frame == "Phantom"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plus_xml('Sharpen="ON"'), 'Sharpen="ON" is not supported'),
        (plus_xml('Interpolation="CUBIC"'), 'Interpolation="CUBIC"'),
        (plus_xml('OutputSpacing="1 1"'), "must hold 3 numbers"),
        (plus_xml('FillHoles="ON"'), "needs a HoleFilling"),
        (plus_xml()[:-9], "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    ],
)
def test_what_a_plus_file_asks_in_vain_is_refused(tmp_path, text, message):
    with pytest.raises(UltrasoundError, match=message):
        load(tmp_path, "a.xml", text)


def test_plus_hole_fillers_and_pixel_weights(tmp_path):
    attributes = """FillHoles="ON" CompoundingMode="IMPORTANCE_MASK" ImportanceMaskFilename="m.png"
        PixelRejectionThreshold="2" """
    elements = """<HoleFilling>
        <HoleFillingElement Type="GAUSSIAN" Size="3" Stdev="0.7" MinimumKnownVoxelsRatio="0.5"/>
        <HoleFillingElement Type="GAUSSIAN_ACCUMULATION" Size="5" Stdev="1"/>
        <HoleFillingElement Type="NEAREST_NEIGHBOR" Size="5"/>
        <HoleFillingElement Type="DISTANCE_WEIGHT_INVERSE" Size="9"/></HoleFilling>"""
    settings = load(tmp_path, "a.xml", plus_xml(attributes, elements)).settings("compounding")
    assert (settings.importance_image, settings.reject_below) == (str(tmp_path / "m.png"), 2)
    assert [create_plugin("hole_filler", choice, {}) for choice in settings.fill] == [
        GaussianMean((3,), 0.5, 0.7, by_accumulation=False),
        GaussianMean((5,), sigma=1),
        CubeMean((3, 5)),
        DistanceMean((9,)),
    ]


def test_calibration_files_lie_over_the_rig_and_their_transforms_add_up(tmp_path):
    def write(name, **estimate):
        found = Estimate("A summary\nof two lines.", {}, lambda figure: None, **estimate)
        write_calibration(found, tmp_path / f"{name}.yaml", tmp_path / f"{name}.png")

    write("lag", settings={"calibration.tracker_lag_s": -0.065})
    write("tip", transforms={("StylusTip", "Stylus"): np.eye(4)})
    write("old", transforms={("Reference", "Phantom"): np.eye(4)})
    write("new", transforms={("Phantom", "Reference"): IMAGE_TO_PROBE})
    named = "tracker_lag_s: 1\n    calibration_files: [lag.yaml, tip.yaml, old.yaml, new.yaml]"
    rig = load(tmp_path, "rig.yaml", RIG.replace("rig_version: 1", named))
    assert rig.settings("calibration").tracker_lag_s == -0.065
    names = [text.split()[0] for text in rig.settings("tracker").fixed_transforms]
    assert names == ["StylusTipToStylus", "PhantomToReference"]
