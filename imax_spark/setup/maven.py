"""Fetch one jar: with mvn where there is one, and else with Ivy, which is Spark's own resolver.

Ivy does not read Maven's settings, so it is told of the mirror that they name, and of its login.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from xml.etree import ElementTree

from jinja2 import Template

from imax_spark.errors import SetupError
from imax_spark.setup.java import java_command

_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy"
_CENTRAL = "https://repo.maven.apache.org/maven2"
# The poms name parents and Spark artifacts that are of no use here and may not resolve.
_IVY_SETTINGS = """<ivysettings>
  <settings defaultResolver="maven"/>
  <caches defaultCacheDir="{{ cache }}"/>
  <credentials host="{{ host }}" realm="{{ realm }}" username="{{ user }}" passwd="{{ password }}"/>
  <resolvers><chain name="maven" returnFirst="true">
    <ibiblio name="local" root="{{ local }}" m2compatible="true" usepoms="false"/>
    <ibiblio name="remote" root="{{ url }}" m2compatible="true" usepoms="false"/>
  </chain></resolvers>
</ivysettings>"""


class Artifact(NamedTuple):
    group: str
    name: str
    version: str

    def __str__(self) -> str:
        return ":".join(self)

    @property
    def file_name(self) -> str:
        return f"{self.name}-{self.version}.jar"


def fetch(artifact: Artifact, folder: Path, spark_home: Path) -> None:
    """Put `artifact`, without its dependencies, in `folder`: whole or not at all."""
    settings = Path.home() / ".m2" / "settings.xml"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder) as name:
        scratch = Path(name).resolve()
        # A mirror may hold the jar, but not the plugin that mvn copies with.
        if not (shutil.which("mvn") and _fetch_with_mvn(artifact, scratch, settings)):
            (scratch / artifact.file_name).unlink(missing_ok=True)
            if cause := _fetch_with_ivy(artifact, scratch, settings, spark_home):
                raise SetupError(
                    f"Could not fetch {artifact}: {cause}. Check the network and {settings}, whose "
                    f"proxies and profiles need mvn, or put {artifact.file_name} in {folder}."
                )
        (scratch / artifact.file_name).replace(folder / artifact.file_name)


def _fetch_with_mvn(artifact: Artifact, scratch: Path, settings: Path) -> bool:
    command = ["mvn", "--batch-mode", _COPY_GOAL, f"-Dartifact={artifact}"]
    command += [f"-DoutputDirectory={scratch}"]
    if settings.is_file():  # Java's idea of the home folder ignores $HOME
        command += ["--settings", str(settings)]
    return subprocess.run(command, cwd=scratch, capture_output=True, check=False).returncode == 0


def _fetch_with_ivy(
    artifact: Artifact, scratch: Path, settings: Path, spark_home: Path
) -> str | None:
    """Leave the jar in `scratch`, or return why that failed."""
    url, user, password = mirror_of_central(settings)
    values = {"url": url, "host": urlsplit(url).hostname, "user": user, "password": password}
    values |= {"local": settings.with_name("repository").as_uri(), "cache": str(scratch / "cache")}
    command = [java_command(), "-Dsun.net.client.defaultReadTimeout=120000"]
    command += ["-jar", *map(str, spark_home.glob("jars/ivy-*.jar")), "-debug", "-notransitive"]
    command += ["-settings", "ivy.xml", "-retrieve", "[artifact]-[revision].[ext]"]
    realm = "unknown"
    for _ in range(2):  # Ivy sends a login only to a realm that it was told of: the first try asks
        filled = Template(_IVY_SETTINGS, autoescape=True).render(values, realm=realm)
        (scratch / "ivy.xml").write_text(filled, "utf-8")
        run = subprocess.run([*command, "-dependency", *artifact], cwd=scratch, capture_output=True)
        if run.returncode == 0:
            return None
        log = (run.stdout + run.stderr).decode(errors="replace")
        if not (user and (asking := re.search(r"authentication: k='(.*)@[^@']*' c='null'", log))):
            break
        realm = asking[1]
    fault = re.search(r"(Host \S+ not found|Server access error|invalid sha1).*", log)
    return fault[0].strip() if fault else f"it is missing from, or was refused by, {url}"


def mirror_of_central(settings: Path) -> tuple[str, str, str]:
    """Return the URL that stands for Maven Central, and the user and password for it."""
    try:
        root = ElementTree.fromstring(settings.read_bytes() if settings.is_file() else "<none/>")
    except ElementTree.ParseError as error:
        raise SetupError(f"{settings} is not valid XML ({error}). Correct it.") from error
    mirrors = root.findall("{*}mirrors/{*}mirror")
    for mirror in sorted(mirrors, key=lambda mirror: _text(mirror, "mirrorOf") != "central"):
        mirrored = set(_text(mirror, "mirrorOf").replace(",", " ").split())
        if mirrored & {"central", "*", "external:*"} and "!central" not in mirrored:
            servers = {_text(each, "id"): each for each in root.findall("{*}servers/{*}server")}
            login = servers.get(_text(mirror, "id"), mirror)
            return _text(mirror, "url"), _text(login, "username"), _text(login, "password")
    return _CENTRAL, "", ""


def _text(element: ElementTree.Element, child: str) -> str:
    """Return a child's text, with ${env.NAME} filled in."""
    text = element.findtext("{*}" + child, "").strip()
    return re.sub(r"\$\{env\.(\w+)\}", lambda name: os.environ.get(name[1], name[0]), text)
