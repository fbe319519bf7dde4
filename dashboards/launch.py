"""`greensplit dashboard` and `greensplit serve dashboard`: Streamlit's server, in this process."""

import json
import os
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from streamlit.web import bootstrap

from greensplit.errors import InputError
from greensplit.events.settings import Settings
from greensplit.extras import needs_extra
from greensplit.network.uploads.archive import MAX_ARCHIVE_BYTES
from greensplit.rpc.address import split_address
from greensplit.store import EmbeddedStore

from .backend.options import Options
from .platform_workspace import platform_workspace

_OWN_MACHINE = ("localhost", "127.0.0.1", "::1")
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_STREAMLIT = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "minimal",
    "global.developmentMode": False,
    "logger.hideWelcomeMessage": True,  # For it, Streamlit may ask the internet for this machine's address.
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,  # A full collection walks every city in memory.
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": MAX_ARCHIVE_BYTES >> 20,
    "theme.base": "light",
    "theme.backgroundColor": "#f3f5f8",
    "theme.secondaryBackgroundColor": "#ffffff",
    "theme.borderColor": "#d5dbe3",
    "theme.primaryColor": "#0b4f7c",
    "theme.showWidgetBorder": True,
    "theme.textColor": "#1f2937",
}


def run(
    *, host: str, port: int, workers: int | None, open_browser: bool, tell: Callable[[str], None]
) -> None:
    """On the workspace, until Ctrl-C."""
    Settings.from_environment().require_protected(host, "--host")
    options = Options(str(EmbeddedStore().workspace), workers=workers)

    def ready(address: str, chosen_port: int) -> None:
        url = f"http://{f'[{address}]' if ':' in address else address}:{chosen_port}"
        tell(
            f"The dashboard for {options.workspace} is at {url}\nCtrl-C stops it. Jobs that it started go on."
        )
        if open_browser:
            webbrowser.open(url)

    _serve(options, host, port, "--host and --port set", ready)


def serve(settings: Settings) -> None:
    """On a platform."""
    with needs_extra("platform", "greensplit serve"):
        import_module(f"{__package__}.backend.on_platform")
        preflight = import_module("greensplit.services.preflight")
    settings.require("api", "kafka", "clickhouse", "artifacts")
    host, port = split_address(settings.listen or "127.0.0.1:8501", "GREENSPLIT_LISTEN")
    settings.require_protected(host)
    preflight.check_briefly(settings)

    def ready(_: str, chosen_port: int) -> None:
        line = {"service": "dashboard", "level": "info", "message": "serving", "port": chosen_port}
        print(json.dumps(line), file=sys.stderr, flush=True)

    options = Options(str(platform_workspace(settings.artifacts)), settings.api)
    _serve(options, host.strip("[]"), port, "GREENSPLIT_LISTEN sets", ready)


def _serve(options: Options, host: str, port: int, fix: str, ready: Callable[[str, int], None]) -> None:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "the address is unknown"
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. {fix} another.") from error
    address = _ANY_ADDRESS.get(host, host)
    # Without a token, a foreign web page must not get in by pointing its own name at this machine.
    names = ["*"] if Settings.from_environment().token else sorted({*_OWN_MACHINE, address} - {""})
    flags = _STREAMLIT | {"server.address": host, "server.port": port, "server.allowedHosts": names}
    bootstrap.load_config_options(flags)
    threading.Thread(target=_announce, args=(address, port, options, ready), daemon=True).start()
    bootstrap.run(str(Path(__file__).with_name("script.py")), False, [json.dumps(vars(options))], flags)


def _announce(address: str, port: int, options: Options, ready: Callable[[str, int], None]) -> None:
    """Once the server answers."""
    while True:
        with suppress(OSError), socket.create_connection((address, port), timeout=1):
            break
        time.sleep(0.1)
    ready(address, port)
    import_module(f"{__package__}.app").warm_up(options)  # While the browser is busy with its own part.
