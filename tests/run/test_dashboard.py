import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import wandb
from support.results import SEARCH, SEGMENTS, exact, logged, read_back, result_of, write_run

from a2c.analysis.verdict import SCHEDULES
from a2c.run.dashboard import build
from a2c.run.tracking import Tracker, Tracking


def metrics_of(panel):
    named = [getattr(panel, key, None) for key in ("x", "y", "metrics", "table_name")]
    flat = [item for entry in named for item in (entry if isinstance(entry, list) else [entry])]
    return [getattr(item, "name", item) for item in flat if item]


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A stand-in for W&B on loopback, with a home that holds no login. Yields the saved views."""
    views = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if "upsertView" in request["query"]:
                views.append(request["variables"])
            viewer, view = {"id": "1", "entity": "lab"}, {"id": "2", "name": "nw-abc-v"}
            self.send_response(200)
            self.end_headers()
            answer = {"data": {"viewer": viewer, "upsertView": {"view": view}}}
            self.wfile.write(json.dumps(answer).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{listener.server_port}")
        for name in ("WANDB_API_KEY", "WANDB_MODE", "NETRC"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("HOME", str(tmp_path))
        wandb.teardown()
        yield views
        wandb.teardown()
        listener.shutdown()


def test_every_panel_draws_what_a_run_logged(tmp_path):
    tracker = Tracker(tmp_path, Tracking(), {}, "run")
    tracker.start()
    for row in SEGMENTS:
        tracker.segment(row)
    hits = result_of(dict.fromkeys(SCHEDULES, exact({0: 0.5, 9: 0.5})))  # a gain needs hits
    tracker.results(write_run(tmp_path) | hits, SEARCH)
    tracker.finish()
    rows = [{key.split(".")[0] for key in row} for row in logged(read_back(tmp_path))]
    panels = [panel for section in build("lab", "a2c", "A2C").sections for panel in section.panels]
    assert len(panels) > 10
    for panel in panels:
        # A line needs its axis in the same row, so all of a panel's metrics must be together.
        assert metrics_of(panel)
        assert any(set(metrics_of(panel)) <= row for row in rows), metrics_of(panel)


def test_the_real_client_saves_the_view_to_the_users_project(a2c, server, monkeypatch):
    monkeypatch.setenv("WANDB_API_KEY", "x" * 40)
    done = a2c("dashboard", "--project", "qubo")
    (view,) = server
    assert (done.code, view["entityName"], view["projectName"]) == (0, "lab", "qubo")
    assert "train/linear/loss" in view["spec"]
    assert "/lab/qubo?nw=abc" in done.out


def test_without_a_login_it_says_so_and_a_dry_run_still_works(a2c, server):
    refused = a2c("dashboard")
    assert refused.code != 0
    assert "wandb login" in refused.err
    assert "Loss by segment" in a2c("dashboard", "--dry-run").out
    assert not server
