import random
import string
from urllib.parse import quote

import pytest

from imax_spark import InputError, redaction
from imax_spark.cli.console import exit_status
from imax_spark.log import keeping_warnings, log, warn
from imax_spark.redaction import remember_secrets, without_likely_secrets, without_secrets


@pytest.fixture(autouse=True)
def nothing_remembered(monkeypatch):
    monkeypatch.setattr(redaction, "_known", {})


def passwords(marks):
    """Every password has a Z on each side of each mark, so that no piece can stay unseen."""
    draw = random.Random(0)
    return ["Z".join(["", *draw.choices(marks, k=draw.randint(1, 5)), ""]) for _ in range(300)]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3a://KEY:a/b@c#d?e f%2F@bucket/x.csv is gone", "s3a://bucket/x.csv is gone"),
        ("s3a://KEY:1234/abc@bucket/x", "s3a://bucket/x"),
        ("ftp://ann@corp.test:pw@host:21/x", "ftp://host:21/x"),
        ("redis://:pw@host", "redis://host"),
        ("FS: s3a://k:p@one/x, not s3a://k:p@two", "FS: s3a://one/x, not s3a://two"),
        ("hdfs://nn:8020/a,s3a://k:p@b/c", "hdfs://nn:8020/a,s3a://b/c"),
        ("https://ghp_abc@host/x", "https://host/x"),
        ("wasbs://c@a.test/x?sv=1&sig=a%2Fb&sp=r", "wasbs://c@a.test/x?sv=1&sig=***&sp=r"),
        ("'https://h/x?X-Amz-Signature=ab1'. Go.", "'https://h/x?X-Amz-Signature=***'. Go."),
        ("sc://h:443/;token=abc;use_ssl=true", "sc://h:443/;token=***;use_ssl=true"),
        ("jdbc:x://h?u=a&password=p@s&s fails", "jdbc:x://h?u=a&password=*** fails"),
        ("jdbc:sqlserver://h;Password={a;b=c d};x=1", "jdbc:sqlserver://h;Password=***;x=1"),
        ("jdbc:x://h:1433;user=a@b;password=c", "jdbc:x://h:1433;user=a@b;password=***"),
        ("jdbc:oracle:thin:scott/tiger@h:1521:db", "jdbc:oracle:thin:@h:1521:db"),
        ("fs.s3a.secret.key=a/b+c is wrong", "fs.s3a.secret.key=*** is wrong"),
    ],
)  # fmt: skip
def test_only_the_secret_goes(text, shown):
    assert without_likely_secrets(text) == shown


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        ("ours=s3a://KEY:a/b@bucket/x", "ours=s3a://bucket/x"),
        ("hdfs://nn:8020/a,s3a://k:p@b/c", "hdfs://nn:8020/a,s3a://b/c"),
        ("delta.`s3a://k:p@b/c`", "delta.`s3a://b/c`"),
        ("https://ghp_abc@host/x", "https://host/x"),
        ("wasbs://c@a.test/x?sv=1&sig=abc&sp=r", "wasbs://c@a.test/x?sv=1&sig=***&sp=r"),
        ("jdbc:oracle:thin:scott/tiger@h:1521:db", "jdbc:oracle:thin:@h:1521:db"),
    ],
)
def test_an_options_secret_is_hidden_wherever_it_turns_up(value, shown):
    remember_secrets(value)
    assert without_secrets(f"Cannot read {value}.") == f"Cannot read {shown}."


def test_ids_that_look_like_secrets_stay_and_colour_codes_do_not(capsys):
    ids = "at://did:plc:abc  bob@x.com  https://x.com/?key=1"
    remember_secrets("source != 'at://did:plc:abc' AND target != 'bob@x.com'")

    def failing():
        warn("odd", f"{ids} \x1b[31m")
        raise InputError(f"{ids} \x1b[31m")

    exit_status(lambda: f"{ids} \x1b[31m")
    exit_status(failing)
    assert "".join(capsys.readouterr()).count(f"{ids} \\x1b[31m") == 3


@pytest.mark.parametrize(
    "text",
    [
        "abfss://container@account.dfs.core.windows.net/follows",
        "abfss://container@account.dfs.core.windows.net:443/by/ann@corp.test",
        "hdfs://namenode:8020/users/ann@corp.test/edges.csv",
        "http://localhost:9000/a@b",
        "spark://master:7077 refused ann@corp.test",
        "hdfs://[::1]:8020/a@b",
        "s3a://bucket/day=2024-01-01T10:00/key=5/ann@corp.test",
        "file:///tmp/12:00@home.csv",
        "https://host/x?author=ann&monkey=1",
        "token = 'a' AND email = 'ann@corp.test'",
    ],
)
def test_text_with_no_secret_stays(text):
    remember_secrets(text)
    assert without_likely_secrets(text) == text


def test_a_password_may_hold_any_character():
    for password in passwords(string.punctuation + " é"):
        text = f"Cannot read s3a://key:{password}@bucket/x.csv: no such bucket"
        assert without_likely_secrets(text) == "Cannot read s3a://bucket/x.csv: no such bucket"


def test_an_options_secret_is_known_when_cut_or_escaped():
    for password in passwords([*"/@#?%:'\\ \n", "//", " a://"]):
        login, setting = f"s3a://key:{password}@bucket/x", f"jdbc:x://h/d?password={password}&a=b"
        for value in (login, setting):
            redaction._known.clear()
            remember_secrets(value)
            forms = [value, repr(value), quote(value, safe="/:@=&'")]
            if value is login and "/" in password:
                forms.append("/".join(value.split("/")[:3]) + "/_delta_log")
            for form in forms:
                assert "Z" not in without_secrets(f"Cannot open {form} now")


@pytest.mark.parametrize("fault", [InputError, RuntimeError, None])
def test_no_way_out_of_a_job_shows_a_secret(capsys, fault):
    uri = "s3a://key:" + "hun/ter" + "@bucket/x"
    remember_secrets(uri)

    def job():
        log.info("Reading %s", uri)
        warn("odd", f"{uri} is odd")
        if fault:
            raise fault(f"{uri} failed") from OSError(uri)
        return f"Read {uri}"

    with keeping_warnings() as kept:
        exit_status(job)
    console = "".join(capsys.readouterr())
    assert "hun/ter" not in console
    assert console.count("s3a://bucket/x") >= 3
    assert kept == ["s3a://bucket/x is odd"]
    assert str(InputError(uri)) == "s3a://bucket/x"
