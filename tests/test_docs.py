"""What the manual names is there, and its commands and examples run."""

import json
import re
import shlex
import subprocess
import tomllib

import pytest
import yaml

from services.app.settings import Settings, load_settings
from tests.support.manual import PAGES, as_an_editor_reads, blocks, parsed, schema_problems
from tests.support.power_networks import bundled_document
from tests.support.reader import Reader, WarmReltwin
from tests.support.servers import ROOT, eventually
from twin_models.events import parse_event
from twin_models.loading import bundled_models
from twin_models.whatif import parse_whatif

# These are only parsed.
NOT_RUN = {
    "docker": "Docker does not run in CI; tests/deploy/test_compose.py checks its files",
    "reltwin dashboards --push": "there is no Grafana; tests/services/test_dashboards.py uses a stand-in",
    "reltwin demo": "tests/deploy/test_wheel.py runs it from a wheel",
    "make": "it installs, or runs the tests, the benchmarks or the demo",
    "git": "it needs the repository's address",
    "cd": "it follows a command that is not run",
    ". ": "it follows a command that is not run",
    "python3 -m venv": "it begins an installation",
    "pip": "it needs a registry",
    "sudo": "it changes the machine; tests/deploy/test_install.py checks the unit",
    "journalctl": "it needs a running systemd",
}
# What would run for long, or for ever, gets these flags too.
SHORTENED = {
    r"reltwin simulate (?!.*--(out|duration|whatif))": "--duration 0.5",
    r"reltwin simulate .*--out .*--duration \d+d": "--duration 2d",
    r"reltwin study ageing": "--samples 10 --years 2",
    r"reltwin study monte-carlo town": "--years 4",
    r"reltwin optimize isin": "--iterations 2 --no-local-search",
    r"dask worker": "--nworkers 1 --no-nanny",
}
# The names under which commands use an example that its page does not name.
USUAL_NAMES = {"config": "reltwin.yaml", "tag map": "tags.csv"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_files_and_tests_that_a_page_names_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    to_be_written = {block.file for block in blocks(page)}
    for path in re.findall(r"`((?:services|engines|twin_models|tests|deploy)/[a-z_/.]*)`", text):
        assert (ROOT / path).exists() or path in to_be_written, path
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests, name


def test_every_setting_is_described_and_every_page_listed():
    service = (ROOT / "docs/service.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in service] == []
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()
    ] == []


def check_parses(command, *, partly=False):
    subprocess.run(["bash", "-n", "-c", command], check=True)
    program, *arguments = shlex.split(command)
    if program == "reltwin":
        parsed(arguments, partly=partly)
    elif program == "make":
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
    elif "pip install" in command:
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert set(re.findall(r"[\[,](\w+)(?=[],])", command)) <= extras.keys()
        assert not re.search(r"install '?reltwin(\[.*\])?'?$", command), "reltwin is on no registry"


@each_page
def test_commands_within_sentences_parse(page):
    for command in re.findall(r"`((?:reltwin|make|pip) [^`]*)`", page.read_text()):
        check_parses(command.replace("\n", " "), partly=True)


def sort_of(block):
    if block.language == "csv":
        return "tag map" if block.text.startswith("topic") else "table"
    if block.language != "yaml":
        return block.language
    keys = as_an_editor_reads(block.text).keys()
    if "kind" in keys:
        return "model"
    return "scenario" if "steps" in keys else "config" if keys <= Settings.model_fields.keys() else "part"


def subject_of(page):
    """What examples with no model of their own are about: the first that the page's commands name."""
    words = (word for block in blocks(page) for command in block.commands for word in command.split())
    return next(filter(bundled_models().__contains__, words), "rbts-bus2")


def try_example(reader, block, subject):
    sort, text = sort_of(block), block.text
    if sort == "part":  # of a power model
        sort, text = "model", yaml.safe_dump(bundled_document("rbts-bus2") | as_an_editor_reads(text))
    if sort in ("model", "config"):
        assert schema_problems(sort, text) == [], text
    if block.file:  # the page's own commands use it
        return
    path = reader.save(f"example.{block.language}", text)
    if sort == "model":
        reader.type(f"reltwin assess {path}")
    elif sort == "config":
        settings = load_settings(path, {})
        if not settings.broker_ca:
            reader.type(f"reltwin serve --config {path} {'' if settings.twins else subject}")
    elif sort == "tag map":
        reader.type(f"reltwin serve {subject} --tag-map {path}")
    elif sort == "scenario":
        reader.type(f"reltwin simulate {subject} --scenario {path} --out example.jsonl")
    elif sort == "json":
        for content in map(json.loads, re.split(r"\n(?={)", text)):
            if "component" in content:
                parse_event(content, 0)
            elif "down" in content:
                parse_whatif(content)


def follow(reader, page):
    """A `text` block is what the command before it prints, but for spacing and what "..." leaves out."""
    found = list(blocks(page))
    for block in reversed(found):
        if name := block.file or USUAL_NAMES.get(sort_of(block)):
            reader.save(name, block.text)
    printed, program = None, ""
    for block in found:
        for command in block.commands:
            if command.startswith(tuple(NOT_RUN)):
                printed = check_parses(command)
                continue
            flags = [flag for start, flag in SHORTENED.items() if re.match(start, command)]
            printed = reader.type(" ".join([command.removesuffix("&"), *flags]))
        if block.language == "python":  # each example builds on those before it
            program += block.text
            reader.type(f"python {reader.save('example.py', program)}")
        if block.language == "text" and printed:
            for part in re.split(r"\n|\.\.\.", block.text):
                assert " ".join(part.split()) in " ".join(printed.split())
    for block in found:
        if block.language in ("yaml", "csv", "json"):
            try_example(reader, block, subject_of(page))


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    with WarmReltwin(tmp_path_factory.mktemp("warm")) as server:
        yield server


@pytest.fixture
def reader(tmp_path, warm):
    with Reader(tmp_path, warm) as someone:
        yield someone


# Those two have tests of their own: below, and in test_contributing.py.
FOLLOWED = [
    page for page in PAGES if page.name not in ("tutorial.md", "CONTRIBUTING.md") and any(blocks(page))
]


@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.name)
def test_the_commands_and_examples_of_a_page_run(page, reader):
    follow(reader, page)


def test_the_tutorial_ends_with_an_alert_delivered_and_the_outage_in_influxdb(reader):
    follow(reader, ROOT / "docs/tutorial.md")
    eventually(lambda: len(reader.receiver.taken) >= 2)
    notifications = {
        (notification := json.loads(sent.body))["notice"]: notification for sent in reader.receiver.taken
    }
    assert [(n["rule"], n["state"]) for n in notifications.values()] == [
        ("outage", "firing"),
        ("outage", "resolved"),
    ]
    eventually(lambda: reader.influx.rows("SELECT unserved FROM twin WHERE unserved = 750"))
