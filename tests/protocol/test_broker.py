import pytest

from wearline.errors import InputError
from wearline.protocol.broker import BrokerSettings, make_client, read_secret


@pytest.mark.parametrize(
    ("url", "shown", "username"),
    [
        ("mqtt://hub", "mqtt://hub:1883", None),
        ("hub:1999", "mqtt://hub:1999", None),
        ("MQTTS://a%40b@hub", "mqtts://hub:8883", "a@b"),
        ("mqtt://[::1]:7/", "mqtt://[::1]:7", None),
    ],
)
def test_a_url_gives_the_settings(url, shown, username):
    settings = BrokerSettings.from_url(url)
    assert (settings.url, settings.username) == (shown, username)


@pytest.mark.parametrize("url", ["", "ws://hub", "mqtt://hub:x", "mqtt://hub:0", "mqtt://a..b"])
def test_an_unusable_url_is_refused(url):
    with pytest.raises(InputError):
        BrokerSettings.from_url(url)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["", " \n", "\r\n \r\n"])
def test_a_secret_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "secret").write_bytes(f"sé same{ending}".encode(encoding))
    assert read_secret(tmp_path / "secret") == "sé same"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"password_env": "X"}, "needs a username"),
        ({"username": "me", "password_env": "WEARLINE_UNSET"}, "is not set"),
        ({"username": "me", "password_file": "absent"}, "cannot be read"),
        ({"username": "me", "password_file": "two-lines"}, "on one line"),
        ({"ca_file": "two-lines"}, "PEM"),
        ({"cert_file": "two-lines"}, "PEM"),
    ],
)
def test_a_bad_login_or_certificate_is_explained(tmp_path, settings, words):
    (tmp_path / "two-lines").write_text("one\ntwo\n")
    with pytest.raises(InputError, match=words):
        make_client(BrokerSettings(host="hub", **settings), "id", folder=tmp_path)
