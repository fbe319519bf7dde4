"""The identity of a plan file: what it tells SUMO to simulate, however it is saved and wherever it lies."""

import hashlib
import json
from pathlib import Path

from greensplit.files.xmlfiles import iter_elements
from greensplit.network.scenario_files.sumocfg import digest_bytes
from greensplit.network.uploads.confinement import harmless_attributes
from greensplit.roads.references import INPUTS, XML, locate, refuse_circle


def plan_digest(file: Path, including: tuple[Path, ...] = ()) -> str:
    """A SHA-256 that a plan shares with its uploaded copy, whose outputs and file names differ."""
    refuse_circle(file, including)
    digest = hashlib.sha256()
    for element in iter_elements(file):
        attributes = harmless_attributes(element.tag, element.attrib)
        attribute, kind = INPUTS.get(element.tag, ("", ""))
        if (name := attributes.get(attribute)) and (named := locate(name, file.parent)):
            is_xml = kind == XML
            attributes[attribute] = plan_digest(named, (*including, file)) if is_xml else digest_bytes(named)
        depth = sum(1 for _ in element.iterancestors())
        digest.update(json.dumps([depth, element.tag, attributes], sort_keys=True).encode())
    return digest.hexdigest()
