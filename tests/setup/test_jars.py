import base64
import hashlib
import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from pyspark.find_spark_home import _find_spark_home

from imax_spark.errors import SetupError
from imax_spark.setup.jars import SparkBuild, ensure_jars, install_jars, wrapper_version
from imax_spark.setup.maven import Artifact, fetch, mirror_of_central

ARTIFACT = Artifact("org.example", "thing", "1.0")
SPARK_HOME = Path(_find_spark_home())
LOGIN = "<username>ann</username><password>s3 &amp; cret</password>"


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """Write settings.xml in an empty home folder, on a machine without mvn."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("imax_spark.setup.maven.shutil.which", lambda name: None)
    (tmp_path / ".m2").mkdir()

    def write(body):
        text = f'<settings xmlns="http://maven.apache.org/SETTINGS/1.2.0">{body}</settings>'
        (tmp_path / ".m2" / "settings.xml").write_text(text)
        return tmp_path / ".m2" / "settings.xml"

    return write


@pytest.fixture
def server():
    """A repository that wants a login and holds every jar."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, expected = 401, "Basic " + base64.b64encode(b"ann:s3 & cret").decode()
            if self.headers["Authorization"] == expected:
                status = 200 if ".jar" in self.path else 404
            digest = hashlib.sha1(b"jar").hexdigest().encode()
            body = digest if self.path.endswith(".sha1") else httpd.jar
            self.send_response(status)
            self.send_header("WWW-Authenticate", 'Basic realm="Some Repository Manager"')
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.jar = b"jar"
        httpd.url = f"http://127.0.0.1:{httpd.server_port}/repository"
        threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
        yield httpd
        httpd.shutdown()


def mirror(url, of="*"):
    fields = f"<id>m</id><url>{url}</url><mirrorOf>{of}</mirrorOf>"
    return f"<mirrors><mirror>{fields}</mirror></mirrors>"


def login():
    return f"<servers><server><id>m</id>{LOGIN}</server></servers>"


@pytest.mark.compat
def test_ivy_fetches_through_a_mirror_that_wants_a_login(settings, server, tmp_path):
    settings(mirror(server.url) + login())
    fetch(ARTIFACT, tmp_path / "my jars", SPARK_HOME)
    assert {p.name: p.read_bytes() for p in (tmp_path / "my jars").iterdir()} == {
        "thing-1.0.jar": b"jar"
    }


@pytest.mark.slow
@pytest.mark.parametrize(("extra", "cause"), [(login(), "sha1"), ("", "refused")])
def test_a_damaged_or_refused_download_leaves_nothing(settings, server, tmp_path, extra, cause):
    server.jar = b"damaged"
    settings(mirror(server.url) + extra)
    with pytest.raises(SetupError, match=f"Could not fetch {ARTIFACT}: .*{cause}.*settings.xml"):
        fetch(ARTIFACT, tmp_path / "jars", SPARK_HOME)
    assert os.listdir(tmp_path / "jars") == []


@pytest.mark.parametrize(
    ("of", "stands_in"),
    [
        *((of, True) for of in ("*", "external:*", "central", "own, central", "*,!own")),
        *((of, False) for of in ("own", "*, !central", "external:http:*")),
    ],
)
def test_a_mirror_stands_in_for_central_as_in_maven(settings, monkeypatch, of, stands_in):
    monkeypatch.setenv("MIRROR", "m.test")
    found = mirror_of_central(settings(mirror("https://${env.MIRROR}", of) + login()))
    central = "https://repo.maven.apache.org/maven2", "", ""
    assert found == (("https://m.test", "ann", "s3 & cret") if stands_in else central)


def test_broken_settings_are_named(settings):
    with pytest.raises(SetupError, match=r"settings\.xml is not valid XML"):
        mirror_of_central(settings("<mirrors>"))


def test_jars_come_once_from_the_local_repository_and_replace_older_ones(
    settings, server, tmp_path
):
    settings(mirror(server.url))  # which refuses everything, for want of the login
    jars = tmp_path / "spark" / "jars"
    jars.mkdir(parents=True)
    (jars / "spark-core_2.13-4.0.1.jar").touch()
    (jars / "graphframes-spark4_2.13-0.9.0.jar").touch()
    shutil.copy(next(SPARK_HOME.glob("jars/ivy-*.jar")), jars)
    artifacts = SparkBuild("4.0.1", "2.13").artifacts(wrapper_version())
    for artifact in artifacts:
        stored = tmp_path / ".m2/repository/io/graphframes" / artifact.name / artifact.version
        stored.mkdir(parents=True)
        (stored / artifact.file_name).write_bytes(b"jar")
    install_jars(jars.parent)
    assert {jar.name for jar in jars.glob("graphframes*")} == {one.file_name for one in artifacts}
    assert ensure_jars(jars.parent, tmp_path / "cache") == []


def test_only_spark_3_with_another_wrapper_gets_the_pip_line():
    advice = SparkBuild("3.5.6", "2.12").wrapper_advice("0.12.3")
    assert "pip install graphframes-py==0.11.0" in advice
    assert "--packages io.graphframes:graphframes-spark3_2.12:0.11.0" in advice
    assert not SparkBuild("3.5.6", "2.12").wrapper_advice("0.11.0")
    assert not SparkBuild("4.1.0", "2.13").wrapper_advice("0.12.3")
