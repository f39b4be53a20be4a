"""Telling inputs apart, without importing their readers."""

from pathlib import Path

_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd")


def is_storage_file(path: Path) -> bool:
    return path.name.lower().endswith(_BAG_SUFFIXES)


def is_bag(path: Path) -> bool:
    return path.is_dir() or is_storage_file(path) or path.name == "metadata.yaml"


def is_nifti(path: Path) -> bool:
    return path.name.lower().endswith((".nii", ".nii.gz"))
