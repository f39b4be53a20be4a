import numpy as np
import pytest

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.core.signals import MISSING
from ultrasound_nodes.formats.signal_files import read_signal

CLEAN = "time,pulse\n12.5,1.5\n12.52,-2\n12.54,0.25\n"
ROWS = CLEAN.partition("\n")[2]
HEADER = "rec 2 125 3\nrec.dat 16 100/mV 16 0 0 0 0 II,\nrec.dat 16 4/NU 16 0 0 0 0 PLETH,\n"
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "no last newline": CLEAN.strip(),
    "no header": ROWS,
    "titles": "Export, ward 3\nRate,50\n\n" + CLEAN,
    "comment header": "# " + CLEAN,
    "capitals": CLEAN.upper(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": 'time,pulse\n"12,5","1,5"\n"12,52",-2\n"12,54","0,25"\n',
    "extra columns": "n,Pulse rate,Pleth,note,Time (s)\n"
    "1,60,1.5,a,12.5\n2,60,-2,,12.52\n3,60,.25,b,12.54\n",
    "milliseconds": "Time [ms];value\n12500;1,5\n12520;-2\n12540;0,25\n",
    "row of units": "time,value\nms,mV\n12500,1.5\n12520,-2\n12540,0.25\n",
    "out of order": "t,x\n12.54,0.25\n12.5,1.5\n12.52,-2\n",
}


def saved(folder, content, name="signal.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.fixture
def record(tmp_path):
    saved(tmp_path, np.array([100, 4, -50, 8, -32768, 12], "<i2").tobytes(), "rec.dat")
    return saved(tmp_path, HEADER, "rec.hea")


@pytest.mark.parametrize("form", SAVED)
def test_a_csv_reads_alike_however_it_was_saved(tmp_path, form):
    signal = read_signal(saved(tmp_path, SAVED[form]), "ppg")
    assert signal.stamps_ns.tolist() == [12_500_000_000, 12_520_000_000, 12_540_000_000]
    assert signal.values.tolist() == [1.5, -2, 0.25]


def test_times_keep_every_digit_and_blank_values_are_missing(tmp_path):
    signal = read_signal(saved(tmp_path, "t,v\n1700000000.000000001,\n1700000000.01,2\n"), "ecg")
    assert signal.stamps_ns[0] == 1_700_000_000_000_000_001
    assert signal.validity.tolist() == [MISSING, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("1\n2\n3\n", "column of times"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (CLEAN + "12.56,oops\n", "Line 5 .* 'oops'"),
        (CLEAN + "#VALUE!,3\n", "Line 5 .* '#VALUE!'"),
        ("time,pulse\nn/a,1\n" + ROWS, "Line 2 .* 'n/a'"),
        ("time,pulse\n12,5,1,5\n12,52,2,5\n", "decimal commas"),
        ("12,5,1,5\n12,52,2,5\n", "repeat"),
        ("time,pulse\n0,1\n20,2\n40,3\n", "time_ms"),
        ("time,pulse,spo2\n10:00:01,1,97\n10:00:02,2,97\n", "must hold seconds"),
        ("time,ecg\n" + ROWS, "It has: ecg"),
        ("time,red,infrared\n0,1,2\n0.1,2,3\n", "It has: red, infrared"),
    ],
)
def test_a_bad_csv_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read_signal(saved(tmp_path, content), "ppg")


def test_a_wfdb_channel_is_found_by_kind_name_or_number(record):
    ecg = read_signal(record, "ecg")
    assert ecg.stamps_ns.tolist() == [0, 8_000_000, 16_000_000]
    assert ecg.values.tolist() == [1, -0.5, 0] and ecg.validity.tolist() == [0, 0, MISSING]
    for kind, channel in [("ppg", ""), ("ecg", "pleth"), ("ecg", "2")]:
        assert read_signal(record, kind, channel).values.tolist() == [1, 2, 3]
    for kind, channel in [("doppler", ""), ("ecg", "V5")]:
        with pytest.raises(FormatError, match="It has: II, PLETH"):
            read_signal(record, kind, channel)


def test_a_wfdb_record_is_read_by_any_of_its_names_and_after_editing(record):
    record.write_text(HEADER, encoding="utf-16", newline="\r\n")
    for suffix in (".hea", ".dat", ""):
        assert read_signal(record.with_suffix(suffix), "ppg").values.tolist() == [1, 2, 3]


def test_a_damaged_wfdb_record_is_refused(record):
    record.with_suffix(".dat").write_bytes(b"\0\0")
    with pytest.raises(FormatError, match="cut short"):
        read_signal(record, "ecg")
    record.with_suffix(".dat").unlink()
    with pytest.raises(FormatError, match=r"'rec\.dat', which is not beside it"):
        read_signal(record, "ecg")
