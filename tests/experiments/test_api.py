import pytest

import greensplit
from greensplit.control.random import RandomStages


def test_every_public_name_can_be_imported():
    assert {"Controller", "Observation", "SignalLayout", "Mode", "KEEP", "ADVANCE"} <= set(greensplit.__all__)
    assert all(getattr(greensplit, name) is not None for name in greensplit.__all__)


@pytest.mark.slow
def test_a_file_and_arguments_describe_the_same_episodes(tmp_path, capsys):
    controllers = {"today": "plan", "again": "plan", "dice": RandomStages}
    result = greensplit.compare(
        "junction", controllers, seeds=[101], duration_s=60, sensors="loops", rules="resco"
    )
    assert "2 to simulate" in capsys.readouterr().err
    table = result.table.set_index("controller")
    assert table.delay_s["today"] == table.delay_s["again"] != table.delay_s["dice"]
    assert result.to_json()["scenarios"][0]["baseline"] == "today"

    (tmp_path / "study.toml").write_text(
        'scenarios = "junction"\ncontrollers = ["plan"]\nseeds = "1-9"\nduration_s = 60\nsensors = "loops"\n'
        "[rules]\nyellow_s = 3\nall_red_s = 0\nwalk_speed_mps = 1.2\nteleport = false"
    )
    from_file = greensplit.compare(tmp_path / "study.toml", seeds=101)
    assert "0 to simulate, 1 already stored" in capsys.readouterr().err
    assert from_file.episodes[0].metrics == result.episodes[0].metrics


def test_a_class_that_workers_cannot_import_is_refused():
    class Local(RandomStages):
        pass

    with pytest.raises(greensplit.InputError, match="top level"):
        greensplit.compare("junction", Local)
