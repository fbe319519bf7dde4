"""How soon the dashboard names each outage and recovers from it, with the default settings.

Usage: python benchmarks/outages.py [--screenshots DIR]
"""

import argparse
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from local_platform import forget_settings
from playwright.sync_api import Page, sync_playwright
from results_page import markdown_table

from greensplit.deploy.process import LOOPBACK, Process, free_port
from greensplit.deploy.stack import SERVICES, Stack
from greensplit.rpc.waits import WITHOUT

IDLE_S = 15
SHOWS = "([text, wanted]) => document.body.innerText.includes(text) === wanted"


def seconds_until(pages: Sequence[Page], text: str, *, shown: bool, since: float) -> str:
    for page in pages:
        page.wait_for_function(SHOWS, arg=[text, shown], polling=100, timeout=180_000)
    return f"{time.monotonic() - since:.1f}"


def cpu_s(process: Process) -> float:
    stat = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")


def idle_share(dashboard: Process, wait: Callable[[float], None]) -> str:
    before = cpu_s(dashboard)
    wait(IDLE_S)
    return f"{(cpu_s(dashboard) - before) / IDLE_S:.1%} of a core"


def strike(process: Process, how: str, text: str, pages: Sequence[Page], picture: Path | None) -> list[str]:
    """The second page is opened anew as the outage begins. Recovery counts from when the server is ready."""
    open_before, newcomer = pages
    os.killpg(process.pid, signal.SIGSTOP) if how == "frozen" else process.kill()
    began = time.monotonic()
    newcomer.reload(wait_until="commit")
    named = [seconds_until([page], text, shown=True, since=began) for page in (open_before, newcomer)]
    for number, page in enumerate(pages if picture else ()):
        page.screenshot(path=f"{picture}-{number}.png")
    os.killpg(process.pid, signal.SIGCONT) if how == "frozen" else process.start()
    process.wait_until_ready()
    return [*named, seconds_until(pages, text, shown=False, since=time.monotonic())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path)
    pictures = parser.parse_args().screenshots
    forget_settings()
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder)) as stack,
        sync_playwright() as playwright,
    ):
        address = f"{LOOPBACK}:{free_port()}"
        own = {"api": {"GREENSPLIT_LISTEN": address}, "dashboard": {"GREENSPLIT_API": address}}
        replicas = {it: stack.add(it, GREENSPLIT_SLOTS="1", **own.get(it, {})) for it in SERVICES}
        stack.start()
        assert stack.clickhouse
        assert stack.kafka
        servers = {"ClickHouse": stack.clickhouse, "Kafka": stack.kafka, "The API": replicas["api"]}
        outages = [
            (name, it, how, f"{name} at") for name, it in servers.items() for how in ("frozen", "killed")
        ]
        outages += [(name, replicas[name], "killed", text[:25]) for name, text in WITHOUT.items()]

        browser, dashboard = (
            playwright.chromium.launch(executable_path=shutil.which("chromium")),
            replicas["dashboard"],
        )
        pages = [browser.new_page() for _ in range(2)]
        for page, path in zip(pages, ("training", "platform"), strict=True):
            page.goto(f"http://{LOOPBACK}:{dashboard.port}/{path}")
        rows = []
        for name, process, how, text in outages:
            seconds_until(pages[1:], "Every service is running.", shown=True, since=0)
            picture = pictures and pictures / f"{name}-{how}"
            rows.append([f"{name}, {how}", *strike(process, how, text, pages, picture)])
            print(*rows[-1], flush=True)
        print(markdown_table(["outage", "open page (s)", "new page (s)", "recovery (s)"], rows))
        pages.pop().close()
        pages[0].goto(f"http://{LOOPBACK}:{dashboard.port}/compare")
        seconds_until(pages, "There is no experiment", shown=True, since=0)
        print("With an idle page:", idle_share(dashboard, lambda s: pages[0].wait_for_timeout(1000 * s)))
        browser.close()
        print("With none:", idle_share(dashboard, time.sleep))


if __name__ == "__main__":
    main()
