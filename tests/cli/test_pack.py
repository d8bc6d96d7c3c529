"""`hybat pack`, with no daemon running."""

import csv
import json
import zlib
from pathlib import Path

import pytest
from msgspec.structs import replace

from hybat import builtin_profile
from hybat.packs.records import Nameplate, PackRecord, ProfileRecord
from hybat.service.config import load_all
from hybat.storage.aboard_files import load_choice, save_choice
from hybat.storage.logbook_lines import write_export
from hybat.storage.profile_file import save_profile
from hybat.storage.stored_logbook import StoredLogbook
from support.hangar import LABEL, Craft, entry, full_pack
from support.rigs import hybat

DATA = Path(__file__).parents[1] / "data"
SAMPLE = (DATA / "packs/logbook_v1.jsonl").read_bytes()


@pytest.fixture
def craft(tmp_path):
    return Craft(tmp_path / "one")


def aboard(craft):
    found = load_all(craft.config).aboard
    return found.name, found.chosen_by


@pytest.mark.parametrize("name", ["电" * 30, "🔋" * 120, "../../x", ".", "=1+1", "<b>&", "päck 2"])
def test_a_name_is_any_text_and_stays_text(craft, tmp_path, name):
    assert craft.pack("add", name).exit_code == craft.pack("use", name).exit_code == 0
    StoredLogbook(craft.folder).write([replace(entry(1, name), aircraft="@x")])
    assert (craft.json("show", name)["name"], aboard(craft)) == (name, (name, "command line"))
    learned = load_all(craft.config).learned_path
    assert (learned.parent, len(learned.name) < 220) == (craft.folder / "learned", True)
    for suffix in "csv", "html":
        assert craft.pack("export", tmp_path / f"out.{suffix}", "--pack", name).exit_code == 0
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert (row["pack"], row["aircraft"]) == ("'" * (name[0] == "=") + name, "'@x")
    assert "<b>" not in (tmp_path / "out.html").read_text()


def test_a_name_is_found_however_it_is_typed(craft):
    craft.pack("add", "Päck 2")
    for typed in "Pa\u0308ck 2", " päck 2 ", "2":
        assert craft.json("show", typed)["name"] == "Päck 2"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["add", "A 1"], "already"),
        (["add", " "], "name must be"),
        (["add", "two\nlines"], "name must be"),
        (["add", "B", "--number", 1], "'A 1' has the number 1"),
        (["show", "A 11"], "did you mean 'A 1'?"),
        (["use", "5"], "no pack has number 5"),
        (["assign", "A 1", "abcd"], "no flight has the id"),
        (["set", "A 1", "--profile", DATA / "released/7170a3f/profile.toml"], "6S lipo 10.5 Ah"),
        (["import", DATA / "state_v1.json"], "is not a logbook"),
    ],
)
def test_a_mistake_is_named(craft, arguments, message):
    craft.pack("add", "A 1")
    result = craft.pack(*arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_which_pack_is_aboard(craft):
    assert aboard(craft) == (None, None)
    craft.pack("add", "A")
    craft.pack("add", "another aircraft's", "--cells", 4, "--capacity-ah", 2)
    assert aboard(craft) == ("A", "only pack")
    craft.pack("add", "big", "--capacity-ah", 16)
    craft.pack("add", "worn")
    StoredLogbook(craft.folder).write([entry(1, "worn", capacity_ah=8.5, capacity_sigma_ah=0.2)])
    assert (aboard(craft), load_all(craft.config).aboard.wear.capacity_ah) == (("worn", None), 8.5)
    craft.pack("retire", "worn")
    assert aboard(craft) == ("A", None)
    craft.pack("use", "big")
    assert (aboard(craft), load_all(craft.config).profile.capacity_ah) == (
        ("big", "command line"),
        16,
    )
    save_choice(replace(load_choice(craft.folder), boot_id="an earlier one"), craft.folder)
    assert aboard(craft) == ("A", None)
    craft.config.write_text(craft.config.read_text().replace("cells = 6", 'cells = 6, name = "C"'))
    assert aboard(craft) == ("C", "config")


def test_a_stages_load_stays_the_aircrafts_with_a_smaller_pack(craft):
    stage = 'stage = [{ name = "climb", duration_s = 20, load_c = 3 }]'
    craft.config.write_text(craft.config.read_text().replace("hover_a = 40.0", stage))
    craft.pack("add", "small", "--capacity-ah", 5)
    loaded = load_all(craft.config)
    assert (loaded.profile.capacity_ah, loaded.mission.stage[0].load_c) == (5, 6)


def test_a_pack_that_the_generator_could_overcharge_is_refused(tmp_path):
    generator = 'kind = "vesc", url = "tcp:127.0.0.1:9", max_current_a = 30'
    confirmed = "confirmed_timeout_current_a = 5, confirmed_max_voltage_v = 25"
    more = f"generator = {{ {generator}, {confirmed} }}\ncharge_policy = {{ target_soc = 0.8 }}\n"
    craft = Craft(tmp_path, more)
    craft.pack("add", "short", "--cells", 4)
    assert "confirmed_max_voltage_v" in craft.pack("use", "short").stderr
    assert aboard(craft) == (None, None)


def test_a_flight_is_assigned_later_and_may_be_forgotten(craft):
    craft.pack("add", "A")
    StoredLogbook(craft.folder).write([flight := entry(1)])
    assert [each["id"] for each in craft.json("list")["unassigned"]] == [flight.id]
    craft.pack("assign", "A", flight.id[:6])
    assert (len(craft.flights("A")), craft.json("list")["unassigned"]) == (1, [])
    craft.pack("forget", flight.id)
    assert (craft.flights("A"), craft.json("list")["unassigned"]) == ([], [])


def test_a_pack_travels_by_file_with_its_profile_and_its_retirement(craft, tmp_path):
    other, file = Craft(tmp_path / "two"), tmp_path / "book.jsonl"
    save_profile(builtin_profile("lipo", 6, 12.0), tmp_path / "own.toml")
    craft.pack("add", "A", "--profile", tmp_path / "own.toml")
    craft.pack("retire", "A", "--reason", "swollen")
    StoredLogbook(craft.folder).write([entry(1, "A", Nameplate("lipo", 6, 12.0))])
    craft.pack("export", file, "--pack", "A")
    assert "1 pack, 1 flight and 2 other" in other.pack("import", file).stdout
    assert "0 packs, 0 flights and 0 other" in other.pack("import", file).stdout
    assert other.json("show", "A") == craft.json("show", "A")
    assert load_all(other.config).profile_name == "the logbook's profile"


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_an_export_that_was_saved_again_is_the_same(craft, tmp_path, encoding, end):
    (file := tmp_path / "book").write_bytes(SAMPLE.decode().replace("\n", end).encode(encoding))
    craft.pack("import", file)
    craft.pack("export", file)
    assert file.read_bytes() == SAMPLE


def resealed(old, new):
    """A change by somebody who also mends the checksum."""
    heading, *lines = SAMPLE.replace(old, new).splitlines()
    texts = [line.partition(b'"record":')[2][:-1] for line in lines]
    lines = [b'{"version":1,"crc32":%d,"record":%s}' % (zlib.crc32(text), text) for text in texts]
    return b"\n".join([heading, *lines])


FAULTY = {
    "is not a logbook": b"",
    "checksum is wrong": SAMPLE.replace(b"118.2", b"181.2"),
    "line 7 is damaged": SAMPLE[:-20],
    "cut short": SAMPLE[: SAMPLE.rindex(b'{"version"')],
    "upgrade hybat": SAMPLE.replace(b'"version":1', b'"version":2', 1),
    "line 8 is damaged": SAMPLE + b"[" * 100_000,
    "which no pack of 10 Ah holds": resealed(b'"capacity_ah":8.9', b'"capacity_ah":890'),
    "ohm, which no": resealed(b'"resistance_ohm":0.021', b'"resistance_ohm":1e9'),
    "evidence.cycles": resealed(b'"cycles":0.53', b'"cycles":-1'),
    "aircraft": resealed(b'"uav1"', b'"\\u001b[2J"'),
    "no codes": resealed(b'"voltage_low"', b'"\\u001b[2J"'),
    "impossible revision": resealed(b'"revision":12', b'"revision":9007199254740992'),
    "two packs are named 'A'": [PackRecord(name="A", label=replace(LABEL, cells=4), number=5)],
    "the profile of 'A'": [entry(1, "A"), ProfileRecord(pack="A", toml="version = 2")],
}


@pytest.mark.parametrize("message", FAULTY)
def test_a_faulty_import_names_its_fault_and_changes_nothing(craft, tmp_path, message):
    craft.pack("add", "A")
    file, content = tmp_path / "book", FAULTY[message]
    file.write_bytes(content) if isinstance(content, bytes) else write_export(content, file)
    before = (craft.folder / "logbook.jsonl").read_bytes()
    result = craft.pack("import", file)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
    assert (craft.folder / "logbook.jsonl").read_bytes() == before


def test_a_released_history_can_be_imported(craft):
    for _ in range(2):
        assert craft.pack("import", DATA / "released/8c5795b/packs/No.%204.toml").exit_code == 0
    assert [flight["cycles"] for flight in craft.flights("No. 4")] == [0.012673, 0.72177]


def test_an_old_log_is_booked_once(craft, tmp_path):
    pack, rows = full_pack(), ["time_s,voltage_v,current_a"]
    for second in range(400):
        pack.step(load_a := 0.0 if second < 20 else 40.0 + second % 7, 1.0)
        rows.append(f"{second},{pack.voltages_v.sum():.3f},{load_a}")
    (logs := tmp_path / "logs").mkdir()
    for name in "flight.csv", "copy.csv":
        (logs / name).write_text("\n".join(rows))
    craft.pack("add", "A")
    assert craft.pack("book", "A", logs, "--aircraft", "old one").exit_code == 0
    (flight,) = craft.flights("A")
    assert (flight["aircraft"], flight["clock"]) == ("old one", "file")
    assert flight["deepest_draw_ah"] == pytest.approx(43 * 380 / 3600, rel=0.02)
    craft.pack("add", "B", "--cells", 12)
    assert "is not of a 12S" in craft.pack("book", "B", logs).stderr
    assert (len(craft.flights("A")), craft.flights("B")) == (1, [])


def test_init_makes_the_first_pack_once_and_another_on_each_aircraft(tmp_path):
    names = []
    for folder in "one", "one", "two":
        config = tmp_path / folder / "hybat.toml"
        label = "--chemistry", "lipo", "--cells", 6, "--capacity-ah", 10
        made = hybat(
            "init", "--mavlink", f"serial:{tmp_path}/none", *label, "--yes", "--out", config
        )
        assert made.exit_code == 0, made.output
        (pack,) = json.loads(hybat("pack", "list", "--json", "--config", config).stdout)["packs"]
        assert pack["health"] is None
        names.append(pack["name"])
    assert names[0] == names[1] != names[2]
