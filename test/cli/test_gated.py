import numpy as np
import pytest
import SimpleITK as sitk
from support.in_process import refusal_of, result_of

from ultrasound_nodes.offline.bag_signals import read_physiology

SMALL = ("--pass-time", 14, "--motion", "robot", "--set", "simulated.image_size=60 90")
COARSE = ("--set", "simulated.pixel_mm=0.2", "--set", "simulated.length_mm=4")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One scan as a bag, and as a sequence file with CSV signals."""
    folder = tmp_path_factory.mktemp("carotid")
    for name in ("bag", "scan.mha"):
        result_of("simulate", "carotid", "-o", folder / name, *SMALL, *COARSE)
    physiology = read_physiology(folder / "bag")
    for name in ("pulse", "doppler", "ecg"):
        signal = getattr(physiology, name)
        for prefix, shift_s in (("", 0), ("late_", 500)):
            table = np.column_stack([signal.stamps_ns / 1e9 + shift_s, signal.values])
            np.savetxt(
                folder / f"{prefix}{name}.csv", table, "%.9f", ",", header="time,value", comments=""
            )
    return folder


def gated(folder, output, **signals):
    flags = [word for name, file in signals.items() for word in (f"--{name}", folder / file)]
    return "reconstruct", folder / "scan.mha", "-o", output, "--phases", 4, *flags


def test_a_sequence_with_csv_signals_gives_the_bags_delay(folder, tmp_path):
    files = result_of(
        *gated(folder, tmp_path / "a.nii.gz", pulse="pulse.csv", doppler="doppler.csv")
    )
    bag = result_of("reconstruct", folder / "bag", "-o", tmp_path / "b.seq.nrrd", "--phases", 4)
    assert files["pulse_delay_s"] == pytest.approx(bag["pulse_delay_s"], abs=1e-4)
    assert bag["pulse_delay_s"] == pytest.approx(0.12, abs=0.01)
    assert sitk.ReadImage(str(tmp_path / "a.nii.gz")).GetSize() == (*files["size"], 4)
    assert len(bag["coverage"]) == 4 and min(bag["coverage"]) > 0.8
    for series in (tmp_path / "a.nii.gz", tmp_path / "b.seq.nrrd"):
        info = result_of("info", series)
        assert (info["kind"], info["size"], info["phases"]) == ("series", bag["size"], 4)
        assert "series of volumes" in refusal_of("slice", series, "-o", tmp_path / "a.png")


def test_an_ecg_or_a_stated_delay_needs_no_doppler(folder, tmp_path):
    by_ecg = result_of(*gated(folder, tmp_path / "a.mha", ecg="ecg.csv"), "--phase", 0.3)
    assert (by_ecg["gating"], by_ecg["phases"]) == ("r_wave", [0.3])
    stated = result_of(
        *gated(folder, tmp_path / "a.seq.nrrd", pulse="pulse.csv"), "--pulse-delay", 0.1
    )
    assert stated["pulse_delay_s"] == 0.1


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"pulse": "pulse.csv"}, "doppler"),
        ({"doppler": "doppler.csv"}, "pulse"),
        ({"pulse": "late_pulse.csv", "doppler": "doppler.csv"}, "overlap"),
    ],
)
def test_missing_signals_are_named(folder, tmp_path, signals, message):
    assert message in refusal_of(*gated(folder, tmp_path / "a.seq.nrrd", **signals)).lower()
    assert not list(tmp_path.iterdir())


def test_the_lumen_widens_with_the_phase(folder, tmp_path):
    assert result_of("lumen", folder / "bag", "-o", tmp_path / "a.csv")["frames_found"] > 300
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    table = table[np.isfinite(table["diameter_mm"] + table["phase"])]
    assert np.corrcoef(table["diameter_mm"], table["phase"])[0, 1] > 0.85


@pytest.mark.parametrize(("name", "flags"), [("a.seq.nrrd", ()), ("a.nrrd", ("--phase", 0.3))])
def test_method_and_fill_apply_to_a_rigs_own_phases(folder, tmp_path, name, flags):
    start = ("reconstruct", folder / "scan.mha", "--ecg", folder / "ecg.csv", *flags)
    chosen = ("--method", "nearest", "--fill", "none")
    result_of(*start, *chosen, "--phases", 4, "-o", tmp_path / f"flag_{name}")
    result_of(*start, *chosen, "--set", "phases=4", "-o", tmp_path / name)
    assert (tmp_path / name).read_bytes() == (tmp_path / f"flag_{name}").read_bytes()


def test_a_mode_that_the_phases_pass_over_is_named(folder, tmp_path):
    arguments = gated(folder, tmp_path / "a.seq.nrrd", ecg="ecg.csv")
    result = result_of(*arguments, "--method", "nearest", "--mode", "maximum")
    assert any("maximum" in warning for warning in result["warnings"])
