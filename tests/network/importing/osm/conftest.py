from pathlib import Path

import pytest
from lxml import etree

from greensplit import import_map
from greensplit.network.geometry import read_geometry
from greensplit.network.importing.osm import steps as importing
from greensplit.network.importing.result import Trial
from greensplit.roads.net_file import read_graph


class Imported:
    def __init__(self, result):
        self.result = result
        self.file = Path(result.config_file).with_name("network.net.xml")
        self.graph = read_graph(self.file)
        self.names = {edge.id: edge.name for edge in read_geometry(self.file).edges.values()}

    def links(self, street, user="passenger"):
        """From the street, at a signal."""
        return [
            link
            for link in self.graph.links
            if link.signal
            and self.names.get(link.source.edge) == street
            and all(lane.admits(user) for lane in (link.source, link.target, *self.graph.lanes_inside(link)))
        ]

    def lanes(self, street, user="passenger"):
        """The streets that each lane leads to, from the kerb."""
        links = self.links(street, user)
        lanes = [lane for lane in self.graph.lanes.values() if lane.edge == links[0].source.edge]
        ends = ({self.names[link.target.edge] for link in links if link.source == lane} for lane in lanes)
        return "|".join("".join(sorted(own)) for own in ends)

    def exits(self, street, user="passenger"):
        return "".join(sorted({self.names[link.target.edge] for link in self.links(street, user)}))

    def on_red(self):
        states = [phase.get("state") for phase in etree.parse(self.file).iter("phase")]
        links = (
            it for it in self.graph.links if it.signal and any(s[it.signal_index] == "s" for s in states)
        )
        return sorted({self.names[link.source.edge] + self.names[link.target.edge] for link in links})

    def notes(self, kind):
        return [note for note in self.result.notes if note.kind == kind]

    def held(self, subject):
        return next((it.held, it.mapped) for it in self.result.agreements if it.subject == subject)


@pytest.fixture
def built(tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "lower_until_carried", lambda *_: (Trial(100, 0, 0, 0, 0, 0, True),))

    def build(town, differences=0, **options):
        result = import_map(town.write(tmp_path / "town.osm"), tmp_path / "out", **options)
        assert (result.errors, result.differences) == (0, differences), result.notes
        return Imported(result)

    return build
