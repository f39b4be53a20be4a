"""The settings that a converted sequence file holds, so that it needs no flags."""

import json
from typing import Any

from ..core.errors import FormatError, SettingError
from ..core.settings import declared_settings
from ..devices.doppler import DopplerSettings
from ..devices.scan_lines import ScanLineSettings
from ..formats.sequence import SequenceFile
from ..formats.sequence_extras import SETTING_PREFIX
from ..rig.rig import Rig, nodes_with, stage_values
from ..rig.sections import STAGES

_READING = {
    "tracker": {
        *("probe_frame", "reference_frame", "image_frame"),
        *("fixed_transforms", "position_scale"),
    },
    "us_image": {*declared_settings(DopplerSettings), *declared_settings(ScanLineSettings)},
}
# These suit one machine, or ask for results that need more than a sequence file holds.
_NOT_STORED = ("threads", "max_memory_gb", "phases", "phase", "decompress", "first_sweep")


def storable(rig: Rig) -> dict[str, Any]:
    """What a rig states that decides the volume, as "node.setting"."""
    stated = {f"{node}.{name}": v for node in rig.sections for name, v in rig.values(node).items()}
    return {name: value for name, value in stated.items() if _decides(name)}


def stored_rig(file: SequenceFile) -> Rig:
    try:
        return rig_of(
            {
                key[len(SETTING_PREFIX) :]: json.loads(text)
                for key, text in file.raster.fields.items()
                if key.startswith(SETTING_PREFIX)
            }
        )
    except (ValueError, SettingError) as problem:
        raise FormatError(
            f"{file.path} has a damaged {SETTING_PREFIX} field ({str(problem).rstrip('.')}). "
            "Correct it, or convert the bag again."
        ) from None


def rig_of(settings: dict[str, Any]) -> Rig:
    """A recording has no say in which devices are opened, or where files are written."""
    return Rig().updated({name: value for name, value in settings.items() if _decides(name)})


def _decides(full_name: str) -> bool:
    node, _, name = full_name.partition(".")
    if node not in STAGES:
        return name in _READING.get(node, ())
    is_known = node in nodes_with(name) and bool(stage_values(node, {name: None}))
    return is_known and name not in _NOT_STORED
