"""The check of a network against its map, and the list of what is left out."""

from pathlib import Path

from lxml import etree

from greensplit.network.importing.osm import building
from small_maps import star


def test_the_check_finds_what_mending_missed(built, monkeypatch):
    def cut_the_road(audit):
        return etree.fromstring('<connections><delete from="3" to="-1"/></connections>')

    monkeypatch.setattr(building, "connection_patch", cut_the_road)
    town = star("lanes=4, turn:lanes:forward=left;through|right")
    town.ban(town.ways[1], town.node(0, 0), town.ways[2], restriction="no_left_turn")
    network = built(town, differences=3)
    assert list(map(network.held, ("turn bans", "through roads", "arrows"))) == [(0, 1), (3, 4), (0, 1)]


def test_a_through_road_that_the_conversion_cut_is_connected(built, monkeypatch):
    convert = building.convert

    def cutting(*arguments, **options):
        made = convert(*arguments, **options)
        building.revise(
            made.net_file, etree.fromstring('<connections><delete from="1" to="-3"/></connections>')
        )
        return made

    monkeypatch.setattr(building, "convert", cutting)
    network = built(star())
    assert (network.exits("W"), len(network.notes("mended"))) == ("ENS", 1)


def test_the_report_lists_tracks_stops_and_routes_in_the_box(built):
    town = star()
    tram = town.way((-200, 0), (0, 0), highway="", railway="tram")
    town.way((-900, 50), (900, 50), highway="", railway="rail")
    town.way((-900, 500), (900, 500), highway="", railway="subway")
    town.way((0, 0), (50, 50), highway="busway")
    town.tag((0, 50), railway="level_crossing")
    town.tag((900, 500), highway="bus_stop", name="Far")
    stop = town.tag((-100, 5), railway="tram_stop", name="<Market>")
    town.relation(("stop", stop), ("", tram), type="route", route="tram", ref="4")
    result = built(town, bbox=(*town.degrees(-300, -300), *town.degrees(300, 300))).result
    listed = {
        note.place for notes in result.topics("left out").values() for note in notes if note.x is not None
    }
    assert listed == {"Tram line", "Railway", "Level crossing", "Tram stop <Market>", "Tram route 4"}
    page = etree.HTML(Path(result.report_file).read_bytes())
    text = page.xpath("string(//*[@id='left-out'])")
    assert all(name in text for name in (*listed, "1 busway"))
