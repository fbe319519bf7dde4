import pytest

from greensplit.network.importing.osm.customs import customs_of
from greensplit.network.importing.osm.reading import read_streets
from small_maps import Town, crossroads


def customs(tmp_path, town: Town):
    return customs_of(read_streets(town.write(tmp_path / "town.osm"), None), None)


@pytest.mark.parametrize(
    ("place", "lon", "lat", "left_hand", "turn_on_red"),
    [
        ("Dover", 1.313, 51.127, True, False),
        ("Calais", 1.856, 50.951, False, False),
        ("Sheung Shui in Hong Kong", 114.128, 22.502, True, False),
        ("Luohu in Shenzhen", 114.118, 22.540, False, True),
        ("Macau", 113.549, 22.205, True, False),
        ("Nong Khai in Thailand", 102.742, 17.878, True, False),
        ("Vientiane in Laos", 102.610, 17.966, False, False),
        ("Hanoi", 105.85, 21.03, False, False),
        ("Gibraltar", -5.353, 36.141, False, False),
        ("Charlotte Amalie in the US Virgin Islands", -64.93, 18.342, True, False),
        ("Maseru in Lesotho, which South Africa surrounds", 27.49, -29.31, True, False),
        ("Suva in Fiji", 178.44, -18.14, True, False),
        ("Brooklyn", -73.95, 40.65, False, False),
        ("Jersey City", -74.05, 40.72, False, True),
        ("Montreal", -73.57, 45.50, False, False),
        ("Laval", -73.72, 45.57, False, True),
    ],
)
def test_customs_change_at_the_border(tmp_path, place, lon, lat, left_hand, turn_on_red):
    found = customs(tmp_path, crossroads(lon=lon, lat=lat))
    assert (found.left_hand, found.turn_on_red) == (left_hand, turn_on_red), place


def test_one_odd_street_does_not_turn_a_town_around(tmp_path):
    town = crossroads(lon=-0.12, lat=51.51)
    for y in range(1, 6):
        town.way((0, 0), (100, 20 * y), driving_side="right" if y == 1 else "")
    assert customs(tmp_path, town).left_hand
