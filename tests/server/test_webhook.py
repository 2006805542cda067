import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.fleet import OTHER_STORE, deliver, report
from tests.support.processes import wait_for
from wearline.errors import InputError
from wearline_server.service import Service, Settings
from wearline_server.store.alerts import claim_alert, count_waiting


@pytest.fixture
def receiver():
    """Answers with each of `statuses` in turn, then with 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            code = server.statuses.pop(0) if server.statuses else 200
            server.posts.append((code, self.headers["Idempotency-Key"], alert))
            self.send_response(code)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.statuses, server.posts = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/secret-path"
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def test_each_alert_is_retried_until_taken_and_taken_once(
    each_database, database_url, receiver, caplog
):
    receiver.statuses += [500, 302]
    reports = [report("n", 2, 0.35, alerts=[0.3]), report("n", 3, 0.8, alerts=[0.3, 0.7])]
    deliver(each_database, reports[0])
    settings = Settings(database=database_url, webhook=receiver.url)
    with Service(settings), Service(settings):
        deliver(each_database, *reports * 2)
        wait_for(lambda: not count_waiting(each_database), "the alerts to be delivered")
    deliver(each_database, *reports, report("n", 4, 0.9, alerts=[0.3, 0.7]))
    assert count_waiting(each_database) == 0
    taken = sorted((a["node"], a["level"]) for code, _, a in receiver.posts if code == 200)
    assert (taken, len(receiver.posts)) == ([("n", 0.3), ("n", 0.7)], 4)
    assert all(key == alert["id"] for _, key, alert in receiver.posts)
    assert "status 500" in caplog.text
    assert "secret-path" not in caplog.text


def test_alerts_follow_the_part_through_reimaging_and_replacement(database):
    levels = {"alert_levels": [0.3, 0.7]}
    deliver(database, report("n", 9, 0.5, alerts=[0.3], **levels), at=1)
    new = {"store": OTHER_STORE, **levels}
    waiting = []
    for message in (
        report("n", 1, 0.1, **new),
        report("n", 2, 0.25, **new),
        report("n", 3, 0.3, alerts=[0.3], **new),
        report("n", 4, 0.3, alerts=[0.3], life=2, **new),
    ):
        deliver(database, message)
        waiting.append(count_waiting(database))
    assert waiting == [1, 2, 2, 3]


def test_an_alert_whose_sender_died_is_taken_over(database):
    deliver(database, report("n", alerts=[0.1]))
    abandoned = claim_alert(database, for_s=-1)
    assert claim_alert(database, for_s=60) == abandoned._replace(attempts=2)
    assert claim_alert(database, for_s=60) is None


@pytest.mark.parametrize(
    "url", ["127.0.0.1/hook", "ftp://127.0.0.1", "http://127.0.0.1:x", "http://"]
)
def test_an_unusable_url_is_refused_at_the_start(tmp_path, url):
    with pytest.raises(InputError, match="http://"):
        Service(Settings(database=str(tmp_path / "s.db"), webhook=url)).__enter__()
