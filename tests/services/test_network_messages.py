import zipfile
from dataclasses import fields, is_dataclass

import pytest

from greensplit.network.check import findings
from greensplit.network.demand import report
from greensplit.network.importing import result
from greensplit.rpc.folders import pack_folder, unpack_folder
from greensplit.v1 import network_pb2

MIRRORED = [
    kind
    for module in (findings, report, result)
    for name, kind in vars(module).items()
    if is_dataclass(kind) and kind is not findings.Fault
]


@pytest.mark.parametrize("kind", MIRRORED)
def test_each_result_has_a_message_with_its_fields(kind):
    message = getattr(network_pb2, kind.__name__)
    assert set(message.DESCRIPTOR.fields_by_name) == {field.name for field in fields(kind)}


def test_a_folder_arrives_whole_and_stays_inside_its_target(tmp_path):
    (tmp_path / "sent" / "tables").mkdir(parents=True)
    (tmp_path / "sent" / "tables" / "ä.csv").write_text("1")
    pack_folder(tmp_path / "sent", tmp_path / "folder.zip")
    with zipfile.ZipFile(tmp_path / "folder.zip", "a") as archive:
        archive.writestr("../outside", "2")
    unpack_folder(tmp_path / "folder.zip", tmp_path / "got")
    assert (tmp_path / "got" / "tables" / "ä.csv").read_text() == "1"
    assert not (tmp_path / "outside").exists()
