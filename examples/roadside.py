"""Play a roadside: SUMO stands in for the street, the logic units run here, and the platform only wishes.

greensplit up
python examples/roadside.py junction --server localhost:50051
"""

import json
import sys
import time
from contextlib import closing
from dataclasses import replace

import click

from greensplit import ControllerSpec, GreensplitError, InputError
from greensplit.events.decision_messages import SeatSpec
from greensplit.events.field_links import GrpcLink, KafkaLink
from greensplit.events.field_roadside import Roadside
from greensplit.events.settings import Settings
from greensplit.network.catalog import load_scenario
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.episode import run_episode
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import EpisodeSpec

LAG_S = 600


class Street:
    """Stands between the episode loop and the roadside, to keep the pace and to play a sensor fault."""

    def __init__(self, roadside, tick_s, speed, stale):
        self.roadside, self.tick_s, self.speed, self.stale = roadside, tick_s, speed, stale
        self.elapsed_s = 0.0
        self.due = time.monotonic()

    def decide(self, observations):
        lagging = self.stale and self.stale[0] <= self.elapsed_s < self.stale[1]
        wishes = self.roadside.decide(observations, time.time() - (LAG_S if lagging else 0))
        self.elapsed_s += self.tick_s
        if self.speed:
            self.due = max(self.due + self.tick_s / self.speed, time.monotonic())
            time.sleep(max(0, self.due - time.monotonic()))
        return wishes


def play(link, spec, site, max_age_s, speed, stale):
    setup = set_up(spec)
    seats = [
        SeatSpec(controller, setup.network.layouts[signal], setup.timings[signal])
        for signal, controller in setup.controllers.items()
    ]
    if not seats:
        raise InputError(f"'{spec.controller.name}' makes no wishes in this scenario. Try -c lookahead.")
    roadside = Roadside(link, site, seats, max_age_s=max_age_s, seed=spec.seed)
    print(f"Session {roadside.session_id}", file=sys.stderr)
    street = Street(roadside, seats[0].timing.tick_s, speed, stale)
    with closing(roadside):
        result = run_episode(spec, decider=lambda _: street, decisions=roadside)
        roadside.record_lamps([change for change in result.lamps if change.signal in setup.controllers])
    return {
        "session": roadside.session_id,
        "answered": roadside.answered,
        "withheld": roadside.withheld,
        "delay_s": result.metrics.delay_s,
        "violations": result.metrics.violations,
    }


@click.command(help=__doc__.splitlines()[0], context_settings={"show_default": True})
@click.argument("scenario", default="junction")
@click.option("--server", default="localhost:50051", metavar="HOST:PORT", help="The platform's API.")
@click.option("--kafka", metavar="HOST:PORT", help="Talk through this broker instead.")
@click.option("-c", "--controller", default="lookahead")
@click.option("--rules", default="default", help="A preset or a file.")
@click.option("--site", help="The scenario's name by default.")
@click.option("--seed", default=1)
@click.option("--duration", default=300.0, help="Simulated seconds.")
@click.option("--speed", type=click.FloatRange(0), default=1.0, help="1 is real time; 0 does not wait.")
@click.option("--max-age", default=2.0, help="Older data gives no wish, in seconds.")
@click.option("--stale", type=(float, float), metavar="FROM TO", help="Send old data in these seconds.")
def main(scenario, server, kafka, controller, rules, site, seed, duration, speed, max_age, stale):
    try:
        street = load_scenario(scenario)
        spec = EpisodeSpec(street, ControllerSpec(controller), seed, load_rules(rules), duration_s=duration)
        link = KafkaLink(replace(Settings.from_environment(), kafka=kafka)) if kafka else GrpcLink(server)
        with closing(link):
            print(json.dumps(play(link, spec, site or street.name, max_age, speed, stale)))
    except GreensplitError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
