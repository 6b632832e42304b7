"""The Prefect server that a command starts for itself."""

import socket
import sys
from pathlib import Path

import pytest

from flows.server.child import claim_folder
from tests.flows.helpers import background, run_statuses, wait_for
from tests.samples import CASE_PATHS


def test_two_servers_never_share_a_folder(tmp_path):
    (first, first_lock), (second, second_lock) = claim_folder(tmp_path), claim_folder(tmp_path)
    first_lock.close()
    third, third_lock = claim_folder(tmp_path)
    second_lock.close()
    third_lock.close()
    assert third == first != second


@pytest.mark.server
def test_a_run_survives_a_dead_api_a_damaged_history_and_a_proxy_and_its_server_dies_with_it(offtake, monkeypatch):
    offtake("import", CASE_PATHS["summer"])
    monkeypatch.setenv("PREFECT_HOME", str(Path("prefect").resolve()))
    history = Path("prefect/offtake/1/prefect.db")
    history.parent.mkdir(parents=True)
    history.write_text("not a database" * 100)
    theirs = f"sqlite+aiosqlite:///{Path('theirs.db').resolve()}"
    monkeypatch.setenv("PREFECT_API_DATABASE_CONNECTION_URL", theirs)
    Path(".env").write_text(f"PREFECT_SERVER_DATABASE_CONNECTION_URL={theirs}")
    Path("prefect.toml").write_text(f'[server.database]\nconnection_url = "{theirs}"')
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/api")
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        command = sys.executable, "-m", "tests.flows.stalling", "search", "run", "--at", "start"
        with background(*command, log="run.log") as run:
            wait_for(lambda: Path("stalled").exists() or run.poll(), "the search")
            assert not is_free(history.parent)
            run.kill()
    assert "uses a server of its own" in Path("run.log").read_text()
    assert run_statuses() == [("running", False)]
    assert not Path("theirs.db").exists()
    wait_for(lambda: is_free(history.parent), "the server to end", limit_s=30)


def is_free(folder):
    claimed, lock = claim_folder(folder.parent)
    lock.close()
    return claimed == folder
