import tomllib

import pytest

import gpu_delin
from gpu_delin.cli import main
from tests.viz.helpers import (
    HTML_LEAD,
    HTML_NAME,
    METHOD,
    chart,
    press,
    serving,
    settle,
    view_s,
    viewer_of,
)


@pytest.fixture(scope="module")
def address(archive):
    with serving(viewer_of(archive)) as address:
        yield address


def fused_qrs_onsets_s(page, method=METHOD):
    track = f"chart.data.find(trace => trace.name == '{method} QRS' && trace.yaxis == 'y2')"
    return chart(page, f"{track}.x")[::5]


def test_stepping_through_records_with_names_of_html(page, address):
    page.goto(address)
    settle(page)
    assert page.inner_text("h1") == HTML_NAME
    assert page.title().startswith(HTML_NAME)
    assert page.locator("#leads button").all_inner_texts() == ["II", HTML_LEAD]
    assert HTML_LEAD in page.locator(".annotation-text").all_text_contents()

    page.click("#next")
    settle(page)
    assert "truncated" in page.inner_text("#message")
    page.keyboard.press("n")
    assert fused_qrs_onsets_s(page) == []
    assert (page.inner_text("h1"), page.inner_text("#message")) == ("flat", "")

    press(page, "/", *"onerror")
    assert page.locator("#list .name").all_inner_texts() == [HTML_NAME]
    assert len(fused_qrs_onsets_s(page)) > 8
    assert page.inner_text("h1") == HTML_NAME
    assert page.locator("img").count() == 0
    assert all(url.startswith(address) for url in page.requested)


def test_a_changed_parameter_is_drawn_and_saved_for_run(page, address, archive, tmp_path):
    page.goto(f"{address}#5")
    before = fused_qrs_onsets_s(page)
    page.fill("#parameter-qrs_onset_slope", "99")
    settle(page)
    assert "'qrs_onset_slope' must be" in page.inner_text("#message")
    page.fill("#parameter-qrs_onset_slope", "0.3")
    after = fused_qrs_onsets_s(page)
    assert after != before

    with page.expect_download() as download:
        page.click("#save")
    saved = tmp_path / download.value.suggested_filename
    download.value.save_as(saved)
    assert tomllib.loads(saved.read_text())["qrs_onset_slope"] == 0.3
    words = [
        "run",
        archive / "twelve",
        "-o",
        tmp_path / "out",
        "--method",
        METHOD,
        "--params",
        saved,
    ]
    assert main(list(map(str, words))) == 0
    qrs = gpu_delin.open(tmp_path / "out").waves.query("channel == -1 and wave == 'QRS'")
    assert after == pytest.approx(list(qrs.onset / 500))

    page.click("#reset")
    page.wait_for_selector(".parameter.changed", state="detached")
    assert fused_qrs_onsets_s(page) == before
    page.select_option("#rival", "zhao")
    assert len(fused_qrs_onsets_s(page, "zhao")) == len(before)
    assert page.locator("#measures th").all_inner_texts()[1:3] == [METHOD, "zhao"]


def test_zooming_and_panning_a_long_record(page, address):
    page.goto(f"{address}#4")
    assert view_s(page) == [0, 10]
    page.click("#whole")
    assert view_s(page) == [0, 400]
    assert chart(page, "chart.data.map(trace => trace.name)") == ["signal", "signal"]
    assert chart(page, "chart.data[0].y.length") < 4000

    paper = page.locator(".nsewdrag").first.bounding_box()
    middle, y = paper["x"] + paper["width"] / 2, paper["y"] + 100
    page.mouse.dblclick(middle, y)
    start, stop = view_s(page)
    assert (start, stop - start) == pytest.approx((195, 10), abs=1)

    page.mouse.down()
    page.mouse.move(middle - paper["width"] / 4, y, steps=2)
    with page.expect_response("**/waves?*"):
        page.mouse.up()
    assert view_s(page) == pytest.approx([start + 2.5, stop + 2.5], abs=0.05)
    assert sum(start + 2.5 < onset < stop + 2.5 for onset in fused_qrs_onsets_s(page)) > 8

    with page.expect_response("**/waves?*"):
        page.mouse.wheel(0, -300)
    start, stop = view_s(page)
    assert stop - start == pytest.approx(5)
    page.dblclick("#leads button:text-is('V2')")
    page.locator(".annotation-text", has_text="II").wait_for(state="detached")


def test_an_animal_is_shown_at_its_own_pace(page, archive):
    with serving(viewer_of(archive / "twelve", "dog")) as address:
        page.goto(address)
        assert view_s(page) == [0, 5]
        assert page.inner_text("#scale").startswith("Square: 0.1 s")
        assert page.inner_text("#measures tr:has-text('QTc Bazett')").split()[2:] == [
            "–",
            "–",
            "ms",
        ]
