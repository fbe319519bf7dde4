"""Experiment files, rules files and lists of seeds."""

import re

import pytest

from greensplit import ControllerSpec, Experiment, Incident, InputError, Rules, SensorSpec
from greensplit.experiments.experiment import parse_seeds
from greensplit.experiments.experiment_file import load_experiment
from greensplit.safety.rules import PRESETS
from greensplit.safety.rules_file import load_rules

STUDY = """
name = "Köln Süd"
scenarios = ["junction", 'nets\\city.sumocfg']
seeds = "1-3, 7"
rules = "strict.toml"
sensors = "camera"
sensor_range_m = 80
duration_s = 900
signals = ["b", "a"]
routing = ["Static, poem ", "static"]
equipped_share = "7 %"
incidents = ["-Straße#1 @ 300-900", { place = "b_0", start_s = 60 }, "b_0@60"]

[controllers]
plan = {}
new = "plan:new.add.xml"
mixed = { controller = "webster", options = { period_s = 120 }, per_signal = { a = "actuated" } }
"""


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_every_key_is_read_and_paths_start_at_the_file(tmp_path, encoding, newline):
    (tmp_path / "study.toml").write_text(STUDY, encoding, newline=newline)
    (tmp_path / "strict.toml").write_text("min_green_s = 10\nyellow_s = 3.5\n", encoding, newline=newline)
    assert load_experiment(tmp_path / "study.toml") == Experiment(
        ("junction", str(tmp_path / "nets" / "city.sumocfg")),
        {
            "plan": ControllerSpec("plan"),
            "new": ControllerSpec(f"plan:{tmp_path / 'new.add.xml'}"),
            "mixed": ControllerSpec("webster", {"period_s": 120}, {"a": ControllerSpec("actuated")}),
        },
        seeds=(1, 2, 3, 7),
        rules=Rules(min_green_s=10, yellow_s=3.5),
        sensors=SensorSpec("camera", 80),
        duration_s=900,
        signals=("a", "b"),
        name="Köln Süd",
        routing=("static", "poem"),
        equipped_share=0.07,
        incidents=(Incident("b_0", 60), Incident("-Straße#1", 300, 900)),
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed = 3", "Did you mean 'seeds'?"),
        ("seeds = [1.5]", "whole number"),
        ("seeds = 1-10", "not valid TOML"),
        ("seeds = " + "[" * 2000, "not valid TOML"),
        ("seeds = " + "9" * 5000, "not valid TOML"),
        ("duration_s = nan", "must be a number"),
        ("sensors = 3", "must be text"),
        ("controllers = []", "controllers is empty"),
        ("[controllers.webster]\nseeds = 3", "Move it above"),
        ("[controllers.webster]\noptions = { a = [1] }", "plain number"),
        ("routing = []", "Choose from: none, static"),
        ('routing = "poem_llp"', "Did you mean 'poem-llp'?"),
        ("equipped_share = 30", "a percentage such as 30%"),
        ("equipped_share = nan", "from 0 to 1"),
        ("equipped_share = true", "from 0 to 1"),
        ("incidents = [3]", "must be text"),
        ('incidents = "a@9-3"', "not after its start"),
        ("[[incidents]]\nstart_s = 3", "names no road"),
        ('[[incidents]]\nplace = "a"\nstart = 3', "Did you mean 'start_s'?"),
        ('[[incidents]]\nplace = "a"\nstart_s = 07:30:00', "must be a number"),
        (f"incidents = {[f'road{n}' for n in range(1001)]}", "at most 1000 incidents"),
        ("[rules]\nmin_green = 5", "Did you mean 'min_green_s'?"),
        ("[rules]\nmin_green_s = " + "9" * 400, "from 1 to 120"),
        ('rules = "lost.toml"', "lost.toml does not exist"),
    ],
    ids=lambda value: value[:25],
)
def test_a_mistake_is_named_with_its_file(tmp_path, line, message):
    (tmp_path / "study.toml").write_text(f'scenarios = "junction"\n{line}')
    with pytest.raises(InputError, match=rf"study\.toml.*{re.escape(message)}"):
        load_experiment(tmp_path / "study.toml")


@pytest.mark.parametrize("heading", ["", "[rules]\n"])
def test_a_rules_file_can_spell_out_a_preset(tmp_path, heading):
    (tmp_path / "rules.toml").write_text(
        f"{heading}yellow_s =\xa03\nall_red_s = 0\nwalk_speed_mps = 1.2\nteleport = false", "utf-8"
    )
    assert load_rules(tmp_path / "rules.toml") == load_rules("resco") == PRESETS["resco"]


@pytest.mark.parametrize(
    ("given", "seeds"), [(3, (3,)), ("7, 1\N{EN DASH}3,2", (1, 2, 3, 7)), (range(2), (0, 1))]
)
def test_seeds(given, seeds):
    assert parse_seeds(given) == seeds


@pytest.mark.parametrize("given", ["", "5-1", "-1", "1-99999999999999", "2147483648", "1.5", True, []])
def test_bad_seeds(given):
    with pytest.raises(InputError, match="seed"):
        parse_seeds(given)
