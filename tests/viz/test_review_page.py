import pytest

import gpu_delin
from gpu_delin.viz.view.reviewing import Reviewer
from tests.viz.helpers import GAPS_S, HTML_NAME, chart, press, serving, settle, view_s
from tests.viz.test_review import LONG, client_of, decide, reviews


@pytest.fixture
def visit(page, own_out):
    def go_to(where=""):
        page.goto(address + where)
        settle(page)

    with serving(Reviewer(own_out, None, "cpu")) as address:
        yield go_to
        page.goto("about:blank")


def notes(out):
    return gpu_delin.open(out).records.set_index("record").review_note.dropna().to_dict()


def drag(page, start, stop):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop)
    page.mouse.up()


def test_a_list_is_reviewed_by_the_keys_alone(page, visit, own_out):
    visit()
    page.select_option("[name=review]", "none")
    settle(page)
    assert page.inner_text("h1") == HTML_NAME
    press(page, "a")
    assert page.inner_text("h1") == "flat"
    assert "few_beats" in page.inner_text("#flag-names")
    assert "no beat is dominant" in page.inner_text("#median")
    press(page, "t", *"<b> near", "Enter", "r", "a", "p", "u", "t", *"ask")
    page.click("#list button:has-text('twelve')")  # with the note still being typed
    settle(page)
    assert page.inner_text("#count") == "4 records, 2 decided"
    assert page.locator("#list b").all_inner_texts() == ["✓", "✕", "✎", ""]
    assert reviews(own_out) == {HTML_NAME: "accepted", "flat": "rejected"}
    assert notes(own_out) == {"flat": "<b> near", "long": "ask"}

    page.reload()
    settle(page)
    assert page.inner_text("h1") == "twelve"
    assert page.locator("#list .name").all_inner_texts() == ["long", "twelve"]
    press(page, "p")
    assert page.input_value("#note") == "ask"


def test_a_key_pressed_twice_decides_about_one_record(page, visit, own_out):
    visit("#4")
    page.evaluate("[1, 2].forEach(() => document.getElementById('accepted').click())")
    settle(page)
    assert (page.inner_text("h1"), reviews(own_out)) == ("twelve", {"long": "accepted"})


def test_a_decision_from_another_tab_is_shown_and_both_notes_are_kept(page, visit, own_out):
    visit("#4")
    decide(client_of(own_out), LONG, "rejected", "theirs")
    press(page, "t", *"mine", "Enter")
    assert "decided elsewhere" in page.inner_text("#message")
    assert page.get_attribute("#rejected", "aria-pressed") == "true"
    press(page, "a")
    assert (reviews(own_out), notes(own_out)) == ({"long": "accepted"}, {"long": "theirs\nmine"})


def test_keys_step_to_flagged_records_and_through_episodes(page, visit, own_out):
    visit()
    press(page, "f")
    assert page.inner_text("h1") == "flat"
    page.select_option("[name=episode]", "unreadable")
    page.select_option("[name=sort]", "n_samples")
    page.fill("[name=least]", "6000")
    press(page, "Enter")
    assert page.inner_text("h1") == "long"
    episodes = gpu_delin.open(own_out).episodes.query("record == 'long' and kind == 'unreadable'")
    onsets_s = list(episodes.onset / 250)
    assert len(onsets_s) >= len(GAPS_S)
    assert view_s(page)[0] == pytest.approx(onsets_s[0] - 2)
    press(page, "e")
    assert view_s(page)[0] == pytest.approx(onsets_s[1] - 2)
    assert chart(page, "chart.data.find(trace => trace.name == 'unreadable').x[0]") == onsets_s[1]
    assert "unreadable 2 of" in page.inner_text("#episodes")
    press(page, "Shift+E", "Shift+E")
    assert "No earlier episode" in page.inner_text("#message")

    strip = page.locator("#overview").bounding_box()
    page.mouse.click(strip["x"] + 74 + (strip["width"] - 96) / 2, strip["y"] + 20)
    assert sum(view_s(page)) / 2 == pytest.approx(200, abs=1)


def test_calipers_measure_on_the_paper_and_on_the_median_beat(page, visit, own_out):
    visit("#5")
    page.select_option("#gain", "1")
    stored = gpu_delin.open(own_out).beats.query("record == 'twelve'")
    assert chart(page, "chart.data.find(t => t.name?.endsWith('labels')).text") == list(
        stored.label
    )
    paper = page.locator(".nsewdrag").first.bounding_box()
    x, y, mv = paper["x"], paper["y"] + 200, 2 * chart(page, "chart.layout.yaxis.dtick")
    press(page, "c")
    drag(page, (x + paper["width"] * 0.4, y), (x + paper["width"] * 0.6, y - mv))
    reading = page.text_content("#paper .calipers text")
    ms, _, _, bpm, _, _, height, _ = reading.split()
    assert (int(ms), int(bpm), float(height)) == pytest.approx((2000, 30, 1), rel=0.03)
    press(page, "+")
    assert page.text_content("#paper .calipers text").split()[0] == ms

    press(page, "m")
    assert page.locator("#enlarged .trace").count() == 12
    _, qrs, t = (rect.bounding_box() for rect in page.locator("#enlarged rect").all())
    drag(page, (qrs["x"], y), (t["x"] + t["width"], y))
    qt_ms = gpu_delin.open(own_out).records.set_index("record").qt_ms["twelve"]
    assert int(page.text_content("#enlarged .calipers text")[:-3]) == pytest.approx(qt_ms, abs=5)
    press(page, "Escape")
    assert page.locator(".calipers text").count() == 0
