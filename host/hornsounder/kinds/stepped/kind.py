"""The kinds that a stepped horn records with a tone: a link, and its reference."""

from hornsounder.campaign.kinds import Sections
from hornsounder.core.readings import IQ, Power, Trace
from hornsounder.kinds.stepped.computing import pointing_arrays, scan_link
from hornsounder.kinds.stepped.iq_levels import pack_tone
from hornsounder.kinds.stepped.levels import tone_levels
from hornsounder.kinds.stepped.packing import ScanKind
from hornsounder.kinds.stepped.quantities import FIELDS
from hornsounder.kinds.stepped.record import read_scan
from hornsounder.kinds.stepped.reference import reference_kind
from hornsounder.kinds.stepped.summary import summary


def _sections() -> Sections:
    from hornsounder.kinds.stepped import sections

    return {"Stepped scans": sections.stepped}


REFERENCE = reference_kind("stepped", tone_levels)
STEPPED = ScanKind(
    name="stepped",
    reading_types=(Power, Trace, IQ),
    packer=pack_tone,
    reduce=lambda inputs: scan_link(inputs, tone_levels),
    fields=FIELDS,
    arrays=lambda inputs: pointing_arrays(inputs, tone_levels),
    sections=_sections,
    summary=summary,
    view=read_scan,
    reference=REFERENCE.name,
)
