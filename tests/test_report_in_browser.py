"""The report, used as a reader would, on a log whose names try to be something else."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import mic

SCRIPT, FORMULA = "</script><img src=x onerror=window.hit=1>", "=cmd()"
TURNED, HEBREW, ARABIC = "ab\u202ecd", "דנה לוי", "سارة"
LONG = [f"{'a_very_long_name_' * 5}{end}" for end in ("one", "two")]
USERS = [SCRIPT, FORMULA, TURNED, "plain", HEBREW, ARABIC, *LONG, "Zoë/#%", "__proto__"]
USERS += [f"user {number}" for number in range(38)]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def findings():
    """Each even user drives the next, less and less; the first half is on one topic."""
    influence = np.zeros((48, 48))
    influence[range(0, 48, 2), range(1, 48, 2)] = np.geomspace(0.7, 0.06, 24) / 60
    influence[[8, *range(10, 20), *range(24, 30)], [0, *range(13, 23), *range(27, 33)]] = 0.4 / 60
    model = mic.Model(
        np.repeat(np.eye(2), 24, axis=0) * 6 / 86400,
        influence,
        kernel=mic.Exponential(60),
        users=USERS,
        cascades=["<i>rain</i>", "+jazz"],
        unit="s",
    )
    log = mic.simulate(model, "12d", seed=0)
    items = (log.times // 7200).astype(int) * 2 + log.cascade_index
    frame = log.to_frame()[["user", "time", "cascade"]].assign(item=[f"@thread {x}" for x in items])
    return mic.analyze(mic.EventLog.from_frame(frame, item="item", time_unit="s"), progress=False)


@pytest.fixture(scope="module")
def address(findings, tmp_path_factory):
    return mic.report(findings, None, tmp_path_factory.mktemp("page") / "report.html").as_uri()


@pytest.fixture
def page(browser, address):
    """It fails a test in which the page errs, asks the network for anything, or runs a name."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda x: re.match("file:|data:|blob:", x.url) or faults.append(x.url))
    page.goto(address)
    page.wait_for_selector("html.ready")
    yield page
    assert not faults and page.evaluate("window.hit") is None
    assert not page.locator("img[src=x], section i").count()
    page.close()


def supported(findings):
    return findings.edges.query("supported")


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path().read_text("utf-8-sig")


def look_up(page, query):
    page.locator("#lookup > input").fill(query)
    page.locator("#lookup > .matches a").first.click()
    return page.locator(".view")


def test_a_search_leads_to_a_user_and_to_the_evidence_of_an_edge(page, findings):
    view = look_up(page, "</SCRIPT>")
    expect(view.locator("h3")).to_have_text(SCRIPT)
    into, out = (view.locator(".sortable").nth(i) for i in (0, 1))
    expect(into.locator("[data-label=source]")).to_have_text(["Zoë/#%"])
    expect(out.locator("[data-label=target]")).to_have_text([FORMULA])
    into.get_by_role("link", name="evidence").click()

    expect(view.locator("h3")).to_have_text(f"Zoë/#% → {SCRIPT}")
    edge = supported(findings).set_index(["source", "target"]).loc["Zoë/#%", SCRIPT]
    size = "{:.0f} ({:.0f} to {:.0f})".format(*100 * edge[["strength", "lower", "upper"]])
    expect(view).to_contain_text(size)
    picture = ElementTree.fromstring(downloaded(page, view.get_by_text("Download SVG")))
    line = picture.find(".//*[@class='real']").get("points").split()
    x, y = np.array([point.split(",") for point in line], float).T
    middle = (x[0] + x[-1]) / 2
    assert middle - 1 < x[y.argmin()] < middle + 40  # the peak is just after the source's event

    page.go_back()
    expect(view.locator("h3")).to_have_text(SCRIPT)


def test_topics_threads_and_odd_addresses_have_views(page, findings, address):
    expect(look_up(page, "zoe").locator("h3")).to_have_text("Zoë/#%")
    expect(look_up(page, "__proto").locator("h3")).to_have_text("__proto__")
    events = findings.log.counts("cascade")["+jazz"]
    expect(look_up(page, "jazz")).to_contain_text(f"events: {events:,}")
    events = findings.log.counts("item")["@thread 11"]
    expect(look_up(page, "@thread 11")).to_contain_text(f"events: {events} ")
    page.goto(f"{address}#user/%E0%A")
    expect(page.locator(".view")).to_contain_text("nothing under that name")


def test_the_network_is_filtered_zoomed_and_clicked(page, findings):
    network, edges = page.locator("#network"), supported(findings)

    def shows(rows):
        pairs = {frozenset(pair) for pair in zip(rows["source"], rows["target"], strict=True)}
        text = f"{len(pairs)} pairs among {len(set().union(*pairs))} users."
        expect(network.locator("[role=status][data-drawn]")).to_have_text(text)

    def graph(code):
        return network.locator(".canvas").evaluate(
            f"x => {{ const cy = x._cyreg.cy; return {code} }}"
        )

    network.scroll_into_view_if_needed()
    for box in network.locator("[type=checkbox]:is([value=together], [value=cluster])").all():
        box.uncheck()
    shows(edges)
    network.get_by_label("q-value").select_option("0.01")
    assert 0 < len(sure := edges.query("q_value <= 0.01")) < len(edges)
    shows(sure)
    network.get_by_label("q-value").select_option("0.1")
    network.get_by_label("topic").select_option(label="<i>rain</i>")
    shows(edges[edges["source"].isin(USERS[:24]) & edges["target"].isin(USERS[:24])])

    spot = graph(f"cy.nodes().filter(n => n.data('label') == '{FORMULA}').renderedPosition()")
    network.locator(".canvas").click(position=spot)
    expect(network.get_by_role("link")).to_have_text(FORMULA)
    zoom = graph("cy.zoom()")
    network.get_by_role("button", name="Zoom in", exact=True).click()
    assert graph("cy.zoom()") > zoom
    assert len({*graph("cy.nodes().map(n => n.data('label'))")}) == graph("cy.nodes().length")


def test_a_table_is_whole_and_is_sorted_filtered_and_downloaded(page, findings):
    table, edges = page.locator(".table[data-name=edges] .sortable"), supported(findings)

    def download():
        return pd.read_csv(io.StringIO(downloaded(page, table.get_by_text("Download CSV"))))

    assert len(edges) > 30
    table.get_by_role("button", name="per 100").click()
    weakest = edges.sort_values("strength", kind="stable")
    expect(table.locator("[data-label=target]").first).to_have_text(weakest["target"].iloc[0])
    table.get_by_role("button", name="Next").click()
    expect(table.get_by_role("status")).to_contain_text(f"16–30 of {len(edges)} rows")
    rows = download()
    assert list(rows) == list(edges)
    assert np.allclose(rows["strength"], weakest["strength"], rtol=1e-5)
    assert {f"'{FORMULA}", SCRIPT} <= {*rows["target"]} and FORMULA not in {*rows["target"]}

    table.get_by_label("Filter").fill("long_name")
    assert download()[["source", "target"]].to_numpy().tolist() == [LONG]
    figure = downloaded(page, page.locator("figure").get_by_text("Download SVG").first)
    assert ElementTree.fromstring(figure).tag.endswith("svg")


def test_a_name_turns_nothing_around_it(page, address):
    assert "\u202e" not in page.locator("body").text_content()
    expect(look_up(page, "U+202E").locator("h3")).to_have_text("ab⟨U+202E⟩cd")
    page.goto(f"{address}#edges/{HEBREW}/{ARABIC}")
    expect(names := page.locator(".view h3 a")).to_have_text([HEBREW, ARABIC])
    source, target = (name.bounding_box()["x"] for name in names.all())
    assert source < target


BEYOND = """() => [...document.body.querySelectorAll("*")].filter(x => {
    const box = x.getBoundingClientRect(), edge = document.documentElement.clientWidth + 1;
    return box.width && !x.closest("svg, .canvas") && (box.right > edge || box.left < -1);
}).map(x => x.outerHTML.slice(0, 80))"""


@pytest.mark.parametrize(("media", "width"), [("screen", 390), ("screen", 770), ("print", 680)])
def test_nothing_is_cut_off(page, media, width):
    look_up(page, "long_name").locator(".picture").wait_for()
    for summary in page.locator("section summary").all():
        summary.click()
        summary.locator("..").locator(".sortable").wait_for()
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(media=media)
    assert page.locator("table:visible").count() > 5 and page.evaluate(BEYOND) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_without_scripts_it_is_a_complete_short_report(browser, address, findings):
    page = browser.new_page(java_script_enabled=False, viewport={"width": 390, "height": 800})
    page.goto(address)
    text = page.locator("body").inner_text()
    assert findings.sentences()[0] in text and findings.methods() in text
    assert (
        f"first 15 of {len(supported(findings))} rows" in text and "Look something up" not in text
    )
    assert page.locator("img:visible").count() > 5 and page.evaluate(BEYOND) == []
    page.close()
