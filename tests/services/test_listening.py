"""No server lets other machines in without a token, unless its operator says so."""

import subprocess

import pytest

from compose_stack import SCRIPTS, without_settings
from greensplit.deploy.stack import SERVICES
from greensplit.errors import InputError
from greensplit.events.settings import Settings


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "localhost", "::1", "[::1]"])
def test_loopback_needs_no_token(host):
    assert Settings().require_protected(host) is None


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "localhost.example", ""])
def test_any_other_address_needs_a_token_or_the_operators_word(host):
    with pytest.raises(InputError, match="Set GREENSPLIT_TOKEN"):
        Settings().require_protected(host)
    Settings(token="s3cret").require_protected(host)
    Settings.from_environment({"GREENSPLIT_WITHOUT_TOKEN": "1"}).require_protected(host)


@pytest.mark.slow
@pytest.mark.parametrize("service", SERVICES)
def test_every_service_refuses_before_it_listens(service, tmp_path):
    nobody = "127.0.0.1:1"
    settings = Settings(nobody, f"clickhouse://{nobody}", str(tmp_path), listen="192.0.2.1:0", api=nobody)
    environment = without_settings() | settings.to_environment()
    command = [SCRIPTS / "greensplit", "serve", service]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Set GREENSPLIT_TOKEN" in done.stderr
