"""The page of `pgds view` under real clicks. tshark and the event log say what it should show."""

import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from pgds_proto import load_scenario, run
from pgds_proto.analysis.explain import explain_run
from pgds_proto.analysis.view import write_view
from tests.emulator.support import ROOT, events

NAMES = ["<img src=x>", "</script>&amp;", "__proto__"]
LINKS = [{"a": NAMES[0], "b": NAMES[1], "delivery": 0.7}, {"a": NAMES[1], "b": NAMES[2]}]
FLOW = {"source": NAMES[0], "destination": NAMES[2], "rate": 0.3, "deadline": 4}
LINE = {"slots": 150, "warmup": 60, "topology": {"kind": "links", "links": LINKS}, "flows": [FLOW]}
PATH_RGB = (0xFF, 0x8C, 0x00)
FIELDS = ["frame.number", "pgds_radio.slot", "pgds.src", "pgds.dst", "pgds.len", "pgds.packet"]
FIELDS += ["pgds.data.slots_left", "pgds.reward.value", "pgds_radio.blocks"]


def made(folder, scenario=LINE, changes=None):
    return run(load_scenario(scenario, changes), folder, warn=lambda _: None).folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return made(tmp_path_factory.mktemp("runs") / "<b>run")


@pytest.fixture(scope="module")
def dissected(program, folder):
    """Each frame as Wireshark reads it, by the last word of each field's name."""
    command = [program("tshark"), "-X", f"lua_script:{ROOT / 'wire' / 'pgds.lua'}", "-Tfields"]
    command += ["-r", folder / "capture.pcapng", *(f"-e{field}" for field in FIELDS)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    keys = [field.split(".")[-1] for field in FIELDS]
    return [dict(zip(keys, line.split("\t"), strict=True)) for line in lines]


@pytest.fixture(scope="module")
def tab(program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        yield browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
        browser.close()


@pytest.fixture
def show(tab, tmp_path):
    """Opens a run's page. It must report no error, and ask for nothing outside itself."""
    problems, path = [], tmp_path / "page.html"

    def on_request(request):
        if not request.url.startswith(("data:", path.as_uri())):
            problems.append(request.url)

    def on_problem(problem):
        problems.append(str(problem))

    listeners = {"pageerror": on_problem, "console": on_problem, "request": on_request}
    for name, listener in listeners.items():
        tab.on(name, listener)

    def open_page(folder, **options):
        tab.goto(write_view(folder, out=path, warn=lambda _: None, **options).as_uri())
        expect(tab.locator("#slot h2"), problems).to_contain_text("Slot")
        return tab

    yield open_page
    for name, listener in listeners.items():
        tab.remove_listener(name, listener)
    assert not problems


def enter(page, what, text):
    page.fill(f"#go-{what}", str(text))
    page.press(f"#go-{what}", "Enter")


def painted(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def box(page, selector):
    painted(page)
    return page.locator(selector).bounding_box()


def middle(page, selector):
    found = box(page, selector)
    return found["x"] + found["width"] / 2, found["y"] + found["height"] / 2


def pixels_of(page, rgb):
    painted(page)
    return page.locator("#timeline canvas").evaluate(
        """(canvas, rgb) => {
            const { width, height } = canvas;
            const pen = new OffscreenCanvas(width, height).getContext("2d");
            pen.drawImage(canvas, 0, 0);
            const pixels = new Uint32Array(pen.getImageData(0, 0, width, height).data.buffer);
            const [wanted] = new Uint32Array(Uint8Array.of(...rgb, 255).buffer);
            return pixels.filter((pixel) => pixel === wanted).length;
        }""",
        list(rgb),
    )


def lit(page, kind):
    painted(page)
    links = page.locator(f"#mesh .{kind}").evaluate_all("all => all.map(g => g.dataset.link)")
    return set(links)


def test_it_opens_on_the_worst_bottleneck_and_names_stay_text(folder, show):
    page, worst = show(folder), explain_run(folder).bottlenecks[0]
    expect(page.locator("#bottlenecks p")).to_have_text(worst.causes[0].text)
    expect(page.locator("#node option:checked")).to_have_text(worst.node)
    expect(page.locator("#packet h2")).to_contain_text(f"Packet 0#{worst.example_packet}")
    drop = next(e for e in events(folder, "dropped") if e["packet"] == worst.example_packet)
    ending = f"Dropped at {worst.node} in slot {drop['slot']}: {drop['cause']}."
    expect(page.locator(".ending")).to_have_text(ending)
    expect(page.locator("#go-slot")).to_have_value(str(drop["slot"]))
    expect(page.locator("#timeline .labels button")).to_have_text(NAMES)
    expect(page.locator("h1")).to_have_text("<b>run")
    expect(page.locator("img, h1 b")).to_have_count(0)


def test_a_click_on_a_frame_shows_what_wireshark_does(folder, dissected, show):
    page = show(folder)
    sends = [each for each in dissected if each["slots_left"] and each["src"] == "1"]
    for place, frame in zip(("timeline", "blocks", "mesh"), sends[-3:], strict=True):
        enter(page, "slot", frame["slot"])
        x, _ = middle(page, "#timeline .cursor")
        if place == "timeline":
            page.mouse.click(x, middle(page, "#timeline .labels button:nth-child(2)")[1])
        elif place == "blocks":
            plot, block = box(page, "#blocks canvas"), int(frame["blocks"], 0).bit_length() - 1
            page.mouse.click(x, plot["y"] + plot["height"] * (1 - (block + 0.5) / 20))
        else:
            page.click(f"#mesh [data-number='{frame['number']}'] path >> nth=2")
        panel = page.locator("#frame")
        expect(panel.locator("code")).to_have_text(f"frame.number == {frame['number']}")
        expect(panel).to_contain_text(f"{frame['len']} bytes, version 1")
        left = panel.locator("tr", has_text="slots left").locator("td")
        expect(left).to_have_text(frame["slots_left"].split(","))


def test_a_click_on_a_packet_lights_its_path_and_its_rewards_way_back(folder, dissected, show):
    page = show(folder)
    number = next(e["packet"] for e in events(folder, "delivered") if e["slot"] > 60)
    own = [each for each in dissected if f"0#{number}" in each["packet"].split(",")]
    page.click("#packet h2 >> text=clear")
    assert (pixels_of(page, PATH_RGB), lit(page, "hop")) == (0, set())
    enter(page, "frame", own[0]["number"])
    page.locator("#frame").get_by_role("button", name=f"0#{number}", exact=True).click()
    assert (lit(page, "hop"), lit(page, "reward")) == ({"0-1", "1-2"}, {"2-1", "1-0"})
    assert pixels_of(page, PATH_RGB) > 100
    steps = page.locator("#packet tr").filter(has_text=re.compile("sends (it|a) |acknow|returns"))
    assert {text.split("\t")[0] for text in steps.all_inner_texts()} == {f["slot"] for f in own}
    page.locator("#packet tr.reward").last.click()
    expect(page.locator("#go-frame")).to_have_value(own[-1]["number"])


def test_play_step_jump_and_zoom(folder, dissected, show):
    page = show(folder)
    slot = page.locator("#go-slot")
    enter(page, "slot", 100)
    page.click("#forward")
    expect(slot).to_have_value("101")
    frames = [each["number"] for each in dissected if each["slot"] == "101"]
    expect(page.locator("#mesh .frame")).to_have_count(len(frames))
    page.keyboard.press("ArrowLeft")
    expect(slot).to_have_value("100")

    page.select_option("#target", label="loss of the flow")
    page.click("#previous")
    drop = [each for each in events(folder, "dropped") if each["slot"] <= 100][-1]
    expect(page.locator("#go-packet")).to_have_value(f"0#{drop['packet']}")
    enter(page, "slot", 150)
    expect(page.locator("#status")).to_have_text("This page has slots 0 to 149.")

    for chart in ("#timeline", "#blocks"):
        before = box(page, "#timeline .cursor")["width"]
        page.mouse.move(*middle(page, f"{chart} canvas"))
        page.mouse.wheel(0, -250)
        painted(page)
        assert box(page, "#blocks .cursor")["width"] > 1.2 * before
    page.click("#zoom-all")
    plot = box(page, "#timeline canvas")
    assert box(page, "#timeline .cursor")["width"] == pytest.approx(plot["width"] / 150, abs=0.1)
    strip = box(page, "#overview canvas")
    page.mouse.click(strip["x"] + strip["width"] * 120.5 / 150, strip["y"] + 5)
    expect(slot).to_have_value("120")

    page.select_option("#speed", "200")
    page.click("#play")
    expect(slot).to_have_value("149")
    expect(page.locator("#play")).to_have_text("Play")


def test_learning_follows_the_chosen_node(folder, show):
    page = show(folder)
    page.click("#mesh .node >> nth=1")
    expect(page.locator("#learning h2")).to_contain_text(f"node {NAMES[1]} has learned of flow 0")
    for chart in ("worth", "sent", "reward", "price"):
        expect(page.locator(f"#learning .{chart} .line").first).to_be_attached()
    page.mouse.move(*middle(page, "#learning .sent svg"))
    first, last = map(int, re.findall(r"\d+", page.inner_text("#tip"))[:2])
    sends = [e for e in events(folder, "chose") if e["node"] == 1 and first <= e["slot"] <= last]
    rate = sum(e["next_hop"] == 2 for e in sends) / (last + 1 - first)
    assert f"to {NAMES[2]}: {rate:.3g}" in page.inner_text("#tip").splitlines()
    page.click("#timeline .labels button >> nth=2")
    expect(page.locator("#learning")).to_contain_text("It is the flow's destination")


def test_a_packet_with_no_reward_shows_the_feedback_on_its_acks(tmp_path, show):
    folder = made(tmp_path / "run", changes={"pgds.feedback": "values", "slots": 90})
    page = show(folder)
    # The relay's first ack of the flow reports its values.
    enter(page, "packet", events(folder, "delivered")[0]["packet"])
    expect(page.locator("#packet")).to_contain_text(f"tells {NAMES[0]}: values flow 0")
    assert lit(page, "reward") == {"1-0"}


def test_lean_pgds_shows_its_outlooks_and_routes(tmp_path, show):
    folder = made(tmp_path / "run", changes={"base": "lean"})
    page = show(folder)
    enter(page, "packet", events(folder, "delivered")[0]["packet"])
    expect(page.locator("#packet")).to_contain_text(f"tells {NAMES[0]}: outlook flow 0: 1 hop")
    assert lit(page, "reward") == {"1-0"}
    expect(page.locator("#learning")).to_contain_text("Outlook: delay")
    route = events(folder, "route")[0]
    enter(page, "slot", route["slot"])
    expect(page.locator("#slot")).to_contain_text(f"flow 0 through {NAMES[route['next_hop']]}")


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol.access": "tdma", "signalling": "ideal"},
        {"scheduler": "csma"},
        {"base": "paper", "scheduler": "backpressure"},
        {"base": "nr", "protocol.access": "sidelink"},
        {"base": "nr"},
    ],
    ids=lambda changes: "-".join(changes.values()),
)
def test_other_macs_and_radios(changes, tmp_path, show):
    scenario = LINE | {"slots": 100, "flows": [FLOW | {"rate": 0.1, "deadline": 20}]}
    folder = made(tmp_path / "run", scenario, changes)
    page, delivery = show(folder), events(folder, "delivered")[0]
    enter(page, "packet", f"0#{delivery['packet']}")
    assert lit(page, "hop") >= {"0-1", "1-2"}
    page.locator("#packet tr.hop", has_text=f"sends it to {NAMES[2]}").first.click()
    expect(page.locator("#frame")).to_contain_text(f"slot {delivery['slot']}, data round")
    expect(page.locator(".note")).to_have_count(0)


def test_a_users_message_and_round(tmp_path, show):
    changes = {"slots": 60, "warmup": 20}
    page = show(made(tmp_path / "run", ROOT / "examples" / "own_access.toml", changes))
    enter(page, "slot", 2)
    page.locator("#slot tr", has_text="Token").click()
    expect(page.locator("#frame")).to_contain_text("token round")
    sender = int(page.inner_text("#frame h2 span").split()[0])
    holder = page.locator("#frame tr", has_text="holder").locator("td")
    expect(holder).to_have_text(str((sender + 1) % 4))


def test_a_released_run(show):
    folder = ROOT / "tests" / "released" / "v1" / "run"
    page, delivery = show(folder, slots=range(60, 120)), events(folder, "delivered")[-1]
    enter(page, "packet", f"{delivery['flow']}#{delivery['packet']}")
    expect(page.locator(".ending")).to_contain_text(f"in slot {delivery['slot']}.")
    expect(page.locator("#overview h2")).to_contain_text("slots 60 to 119")


def test_a_segmented_packet_is_followed_from_the_capture_alone(tmp_path, show):
    links = [link | {"snr_db": 10} for link in LINKS]
    flow = FLOW | {"rate": 0.03, "arrivals": "periodic", "deadline": 60, "payload_bytes": 1500}
    changes = {"base": "lean", "topology.links": links, "flows": [flow]}
    folder = made(tmp_path / "run", changes=changes)
    delivery = events(folder, "delivered")[-1]
    (folder / "events.jsonl").unlink()
    page = show(folder)
    expect(page.locator(".note")).to_contain_text("without the event log")
    enter(page, "packet", delivery["packet"])
    ending = f"Delivered to {NAMES[2]} in slot {delivery['slot']}."
    expect(page.locator(".ending")).to_have_text(ending)
    expect(page.locator("#packet tr", has_text="which makes it whole")).to_have_count(2)
    assert page.locator("#packet tr.hop", has_text="of 1,500").count() >= 4


def test_a_run_without_a_capture(folder, tmp_path, show):
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.pcapng"))
    page = show(copy)
    expect(page.locator(".note")).to_contain_text("without a capture")
    expect(page.locator("#blocks")).to_contain_text("needs the run's capture")
    enter(page, "packet", events(folder, "delivered")[-1]["packet"])
    assert (lit(page, "hop"), lit(page, "reward")) == ({"0-1", "1-2"}, set())
