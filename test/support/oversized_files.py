"""Run as a program: reads files that claim too much under a memory cap, and prints what came."""

import gzip
import json
import os
import resource
import struct
import sys
import time
import zlib
from pathlib import Path

import numpy as np
import psutil
from nibabel.nifti1 import Nifti1Header

from support.samples import read
from support.screens import write_cine
from ultrasound_nodes import UltrasoundError, load_sweep
from ultrasound_nodes.formats import input_files
from ultrasound_nodes.formats.dicom_cine import DicomCine
from ultrasound_nodes.formats.image_folder import read_picture
from ultrasound_nodes.formats.video_file import opencv, video_frames
from ultrasound_nodes.formats.volume_reader import read_volume, series_size

ALLOWANCE_BYTES = 500 << 20
# 16 MB of zeros.
ZEROS = gzip.compress(bytes(1 << 24))


def mha(size, more="", data=b"abc"):
    header = f"DimSize = {size}\nElementType = MET_UCHAR\n{more}ElementDataFile = LOCAL\n"
    return header.encode() + data


def nrrd(size, more="", data=ZEROS * 80):
    return f"NRRD0004\ntype: uint8\nsizes: {size}\nencoding: gzip\n{more}\n".encode() + data


def nifti(*shape):
    header = Nifti1Header()
    header.set_data_dtype("u1")
    header.set_data_shape(shape)
    header.set_data_offset(352)
    return header.binaryblock + bytes(4)


def png(side):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + zlib.crc32(kind + data).to_bytes(4, "big")
        )

    size = struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", size) + chunk(b"IDAT", zlib.compress(bytes(99)))


def dicom(path, **tags):
    import pydicom

    cine = pydicom.dcmread(write_cine(path, np.zeros((2, 4, 4), np.uint8), CineRate=25))
    cine.update(tags)
    cine.save_as(path)


def deflated_dicom(path):
    import pydicom

    cine = pydicom.dcmread(write_cine(path, np.zeros((2, 4, 4), np.uint8), CineRate=25))
    cine.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    cine.save_as(path)


def sparse(path):
    path.touch()
    os.truncate(path, 1 << 32)


def as_sample(name):
    return lambda path: read(name, path)


SCAN, RIG, XML, SIGNAL, POSES, STL = map(
    as_sample, ("scan.mha", "rig.yaml", "plus.xml", "signal.csv", "poses.csv", "skin.stl")
)
SWEEP = "UltrasoundImageOrientation = MF\n"
LINKS = "".join(f"Seq_Frame0001_A{n}ToBTransform = 1\n" for n in range(200))
ALIASES = "".join(f"    a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))
NODE = "tracker:\n  ros__parameters:\n"
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
# The name, the content or what makes it, the reader, and words of the refusal.
CASES = [
    ("side.mha", mha("100000 100000 1"), load_sweep, "limits are"),
    ("image.mha", mha("16000 16000 9", SWEEP), load_sweep, "cut short"),
    ("frames.mha", mha("1 1 99999999999"), load_sweep, "limits are"),
    ("poses.mha", mha("0 0 9999999", LINKS[:33]), SCAN, "claims 9999999 frames"),
    ("links.mha", mha("0 0 90000", LINKS), SCAN, "claims 90000 frames"),
    ("blank.mha", b"\n" * 10**7, SCAN, "belong to no frame"),
    ("json.mha", mha("1 1 1", f"UltrasoundNodesSetting_a = {'[' * 9999}\n"), SCAN, "nested"),
    ("sparse.mhd", sparse, SCAN, "a line of 1 MB"),
    ("image.nrrd", nrrd("16000 16000 1"), load_sweep, "Crop them"),
    ("bomb.nrrd", nrrd("4096 4096 80", "Seq_Frame0001_a:=1\n"), load_sweep, "blank"),
    ("volume.nrrd", nrrd("1024 1024 1280"), read_volume, "unpacks to"),
    ("claim.nii", nifti(30000, 30000, 30000), read_volume, "cut short"),
    ("series.nii.gz", gzip.compress(nifti(999, 999, 999, 99)), series_size, "cut short"),
    ("bomb.nii.gz", gzip.compress(nifti(1024, 1024, 1024)) + ZEROS * 80, read_volume, "unpacks to"),
    ("aliases.yaml", f"{NODE}    a0: &a0 x\n{ALIASES}", RIG, "aliases"),
    ("long.yaml", f"{NODE}    plugin: [&a {'x' * 9999}, {'*a,' * 999}]", RIG, "aliases"),
    ("deep.yaml", "[" * 10**5, RIG, "nesting"),
    ("sparse.yaml", sparse, RIG, "too large"),
    ("entities.xml", f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]><a>&e9;</a>', XML, "entities"),
    ("file.xml", '<!DOCTYPE a [<!ENTITY e SYSTEM "a.dat">]><a>&e;</a>', XML, "entities"),
    ("deep.xml", "<a>" * 10**5, XML, "nesting"),
    (
        "defaults.xml",
        f'<!DOCTYPE a [<!ATTLIST b c CDATA "{"x" * 10**6}">]><a>{"<b/>" * 9999}</a>',
        XML,
        "attributes",
    ),
    ("lines.csv", b"1\n" * 11_000_000, SIGNAL, "lines"),
    ("blank.csv", b"\n" * 9_000_000, POSES, "without a number"),
    ("wide.csv", "1," * 99999 + "\n" + "1,2\n" * 999, SIGNAL, "cells"),
    ("length.hea", "a 1 250 99999999999\na.dat 16\n", SIGNAL, "too short"),
    ("skew.hea", "a 1 250 1\na.dat 16:99999999999\n", SIGNAL, "claims over"),
    ("gap.hea", "a/1 1 250\n~ 99999999999\n", SIGNAL, "claims over"),
    ("loop.hea", "loop/1 1 250 9\nloop 9\n", SIGNAL, "segments of its own"),
    ("count.stl", bytes(80) + b"\xff" * 54, STL, "claims 4294967295"),
    ("sparse.stl", sparse, STL, "too large"),
    ("huge.png", png(10**5), read_picture, "at most"),
    ("large.png", png(12000), read_picture, "at most"),
    ("image.dcm", lambda path: dicom(path, Rows=16000, Columns=16000), DicomCine, "claims"),
    ("frames.dcm", lambda path: dicom(path, NumberOfFrames=999999), DicomCine, "claims"),
    ("deflated.dcm", deflated_dicom, DicomCine, "deflated"),
    ("huge.avi", b"YUV4MPEG2 W8000 H8000 F25:1 Cmono\nFRAME\n", video_frames, "Crop or scale"),
    ("list.avi", "ffconcat version 1.0\nfile huge.avi\n", video_frames, "list of other files"),
    *(
        (f"pipe{suffix}", os.mkfifo, reader, "is a pipe")
        for suffix, reader in {
            ".mha": SCAN, ".mcap": load_sweep, ".nii": read_volume, ".nrrd": series_size,
            ".yaml": RIG, ".xml": XML, ".csv": POSES, ".hea": SIGNAL, ".stl": STL,
            ".png": read_picture, ".dcm": DicomCine, ".avi": video_frames,
        }.items()
    ),
]  # fmt: skip


def main(folder):
    input_files.LONGEST_SILENCE_S = 0.01
    opencv()
    import wfdb  # noqa: F401  # Its libraries are no part of the allowance.

    cap = psutil.Process().memory_info().vms + ALLOWANCE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    (folder / "a.dat").write_bytes(bytes(8))
    for name, content, reader, expected in CASES:
        path = folder / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        start_s, message = time.process_time(), ""
        try:
            reader(path)
        except UltrasoundError as error:
            message = str(error)
        print(json.dumps([name, expected, message, time.process_time() - start_s]), flush=True)
        if name != "huge.avi":
            path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
