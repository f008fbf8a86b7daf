import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import wandb
from support.results import logged, read_back
from support.twins import TINY

from a2c.analysis.report.saved import Run
from a2c.run.tracking.dashboard import build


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


def test_every_panel_draws_what_a_real_run_logged(a2c, tmp_path):
    twin = ["model=paper", "profile=paper", *(f"model.{key}={x}" for key, x in TINY.items())]
    small = ["instance=n5", "qaoa.p=2", "profile.grid=9", "guide.steps=2", "cem.iterations=2"]
    folder = tmp_path / "run"
    done = a2c("train", *twin, *small, "wandb.mode=offline", f"hydra.run.dir={folder}")
    assert done.code == 0, done.err
    saved = Run.load(folder)  # the report finds the same curves
    assert (len(saved.histories["linear"]), bool(saved.cem)) == (4, True)
    rows = [{key.split(".")[0] for key in row} for row in logged(read_back(folder))]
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
