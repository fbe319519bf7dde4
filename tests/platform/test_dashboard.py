"""The dashboard of docker-compose.yml, in Chromium."""

import re
import socket

import pytest

from browsing import HOSTILE, visiting
from compose_stack import ComposeStack
from greensplit.deploy.health import is_dashboard_healthy
from greensplit.events.settings import Settings
from greensplit.store.jobs import JobBoard, JobState, JobStatus
from small_maps import crossroads

pytestmark = pytest.mark.slow


def test_every_page_works_on_the_platform(platform, tmp_path):
    stack = platform.stack
    board = JobBoard(platform.store.database, platform.store)
    board.write([JobStatus("elsewhere", "unlucky", JobState.FAILED, failures=1, cause=HOSTILE)])
    with stack.temporary("dashboard", GREENSPLIT_API=stack.address) as dashboard:
        stack.start()
        assert is_dashboard_healthy(Settings(listen=f"0.0.0.0:{dashboard.port}"))
        form = "new=1&scenario=junction-heavy&controller=plan&controller=max-pressure"
        with visiting(f"http://127.0.0.1:{dashboard.port}/?{form}") as visitor:
            visitor.at("Experiments")
            visitor.types("Name", HOSTILE)
            visitor.types("Seeds", "1-2")
            visitor.types("Duration (s)", "240")
            visitor.picks("Controllers run", "in the inference service")
            visitor.clicks("Run the experiment")
            visitor.opens_results(HOSTILE, episodes=4)
            visitor.tours_results(best="max-pressure")

            visitor.opens("Platform")
            visitor.sees(re.compile(r"median of the last \d+"))
            assert [row[2] for row in visitor.rows("Replicas") if row[0] == "simulation"] == ["healthy"] * 2
            assert ["unlucky", "failed", HOSTILE] in [row[1:4] for row in visitor.rows("Failed jobs")]
            visitor.opens("Routing")
            visitor.sees(re.compile("No experiment has rerouted|trip time"))

            visitor.opens("Networks")
            visitor.uploads("OpenStreetMap", crossroads().write(tmp_path / "cross.osm"))
            visitor.clicks("Add and check")
            visitor.sees("It was built from 1.2 km of mapped road.")
            visitor.sees("The network has right-hand traffic, since")

            visitor.opens("Training")
            visitor.sees("Comes with greensplit")
            visitor.opens("Plans")
            visitor.sees("New optimisation")
            assert visitor.page.get_by_role("alert").count() == 0
        assert "Traceback" not in dashboard.log.read_text()


def test_it_asks_for_the_token_and_names_a_server_that_does_not_answer(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        servers = {"GREENSPLIT_KAFKA": address, "GREENSPLIT_CLICKHOUSE": f"clickhouse://{address}/none"}
        with ComposeStack(tmp_path, servers, {"GREENSPLIT_TOKEN": "s3cret"}) as stack:
            dashboard = stack.add("dashboard", GREENSPLIT_API=address)
            stack.start()
            with visiting(f"http://127.0.0.1:{dashboard.port}/compare") as visitor:
                for token, answer in (("guess", "That is not the token."), ("s3cret", "does not answer")):
                    visitor.types("Token", token)
                    assert visitor.page.locator(".st-key-navigation").count() == 0
                    visitor.page.get_by_role("button", name="Open").first.click()
                    visitor.sees(answer)
                visitor.sees(f"ClickHouse at {address}/none")
        assert "Traceback" not in dashboard.log.read_text()
