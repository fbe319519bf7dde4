"""The file that Streamlit runs for each page view. It runs outside the package, so it imports by name."""

from importlib import import_module

import_module("greensplit.dashboards.app").show()
