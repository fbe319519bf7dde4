"""Write the outlines that tell an import how a place drives, from country-coder's borders.

npm pack @rapideditor/country-coder && tar xzf rapideditor-country-coder-*.tgz
python scripts/extract_countries.py package
"""

import json
import sys
from pathlib import Path

TARGET = Path(__file__).parents[1] / "src/greensplit/network/importing/osm/countries.json"
TURN_ON_RED = {
    *("Contiguous United States", "Alaska", "Hawaii", "Puerto Rico", "Guam"),
    *("Canada", "Mainland China", "South Korea"),
}

if __name__ == "__main__":
    package = Path(sys.argv[1])
    countries = []
    for feature in json.loads((package / "src/data/borders.json").read_text("utf-8"))["features"]:
        name, left_hand = feature["properties"]["nameEn"], feature["properties"].get("driveSide") == "left"
        if feature["geometry"] and (left_hand or name in TURN_ON_RED):
            rings = [ring for polygon in feature["geometry"]["coordinates"] for ring in polygon]
            countries.append(
                {"name": name, "left_hand": left_hand, "turn_on_red": name in TURN_ON_RED, "rings": rings}
            )
    version = json.loads((package / "package.json").read_text("utf-8"))["version"]
    content = {
        "source": f"https://github.com/rapideditor/country-coder, version {version}",
        "licence": (package / "LICENSE.md").read_text("utf-8"),
        "countries": countries,
    }
    TARGET.write_text(json.dumps(content, separators=(",", ":")) + "\n", "utf-8")
