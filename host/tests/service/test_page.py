"""The page in Chromium."""

import io
import re
import zipfile
from pathlib import Path

import bench_service_latency
import pandas as pd
import pytest
from playwright.sync_api import expect
from service_harness import Peer, until
from service_meters import reading, record, status

import slingram
from slingram.rig import Rig

MARKUP = "<img src=x onerror=alert(1)>"

expect.set_options(timeout=60_000)


def colours(page, canvas):
    """How many different ones a canvas holds that are not grey."""
    return page.locator(canvas).evaluate("""(canvas) => {
      const { data } = canvas.getContext("2d").getImageData(0, 0, 0.8 * canvas.width, canvas.height);
      const found = new Set();
      for (let at = 0; at < data.length; at += 4) {
        const rgb = data.subarray(at, at + 3);
        if (data[at + 3] === 255 && Math.max(...rgb) - Math.min(...rgb) > 50) found.add(String(rgb));
      }
      return found.size;
    }""")


def test_an_operator_steers_the_meter_from_a_phone(serve, page):
    page.set_viewport_size({"width": 360, "height": 740})
    served = serve("--manual", "--token", "a#token&of=sorts")
    page.goto(served.address.partition("#")[0])
    page.get_by_label("Token").fill("a#token&of=sorts")
    page.keyboard.press("Enter")
    page.get_by_text("Waiting for a meter").wait_for()
    page.context.clear_cookies()
    page.goto("about:blank")
    page.goto(served.address)
    broker = served.broker.replace("//", "//any:a%23token%26of%3Dsorts@")
    pair = {
        "frequencies": [9000],
        "receivers": [{"orientation": "HCP", "spacing": 1}],
        "sample_rate": 100_000,
    }
    with Rig({"name": "m1", "reading_ms": 100, **pair}, ground=20 + 533j, broker=broker):
        expect(page.locator("#readout b")).to_have_text(re.compile(r"^(29\.9|30\.[01])$"))
        assert "token" not in page.url
        page.get_by_text("Tape and averaging").click()
        for name, text in (("line", MARKUP), ("height_mm", "0,25"), ("station", "7"), ("step_mm", "0.5")):
            page.fill(f"#controls [name={name}]", text)
        page.get_by_role("button", name="Start").click()
        page.wait_for_selector("#section[data-columns]:not([data-columns='0']):not([data-columns='1'])")
        page.get_by_role("button", name="Stop").click()
        first = served.rows("SELECT line, height_mm, station FROM records WHERE type = 'reading'")[0]
        assert first == (MARKUP, 250, 7)
        expect(page.locator("#line")).to_contain_text(MARKUP)
        assert page.locator("main img").count() == 0
        assert all(until(lambda: colours(page, name)) for name in ("#section", "#profile", "#map"))  # noqa: B023
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        page.get_by_role("button", name="Walk again").click()
        page.get_by_role("button", name="Set up").click()
        expect(page.locator("#controls [name=height_mm]")).to_have_value("1.25")
        expect(page.locator("#controls [name=station]")).to_have_value("7")
        page.fill("#controls [name=station]", "-4")
        page.keyboard.press("Enter")
        expect(page.locator("#toast")).to_contain_text("station is malformed or out of range")
        page.get_by_role("button", name="Next line").click()
        expect(page.locator("#controls [name=line]")).to_have_value(f"{MARKUP} 2")
    expect(page.locator("#link")).to_have_text("Meter silent")
    expect(page.locator("#record")).to_be_disabled()


def test_the_page_follows_a_walk_and_outlives_the_service(serve, page):
    served = serve("--manual")
    delays = bench_service_latency.delays(page, served, meters=1, seconds=1)
    assert len(delays) >= 5 and delays.min() > 0
    assert colours(page, "#section") > 20
    columns = page.get_attribute("#section", "data-columns")
    served.kill()
    expect(page.locator("#link")).to_have_text("No service")
    served.start()
    with Peer(served, "s00") as meter:
        meter.record(reading(5000))
        meter.send(status(5000), b"noise")
        expect(page.locator("#section")).to_have_attribute("data-columns", str(int(columns) + 1))
        expect(page.locator("#facts")).to_contain_text(f"{4998 - int(columns)} lost")
        expect(page.locator("#facts")).to_contain_text("1 garbage (mqtt)")
    with page.expect_download() as saving:
        page.get_by_text("Save recording").click()
    assert len(slingram.read(saving.value.path())) == 6 * (int(columns) + 1)


def test_a_finished_line_waits_for_its_gaps_and_can_be_cancelled(serve, page):
    served = serve()
    page.goto(served.address)
    with Peer(served, "m1") as meter:
        meter.record(*map(reading, range(2, 200)), record("event", 200, name="stop", line="1"))
        for _ in range(8):
            meter.send(status(200, oldest=[1, 1]))
            page.wait_for_timeout(250)
        assert served.call("state")["jobs"] == []
        meter.record(reading(1))
        worker = until(lambda: served.children().get("job_worker"))
        worker.suspend()
        meter.record(reading(201, line="2"))  # recording does not wait for it
        expect(page.locator("#line-jobs .job p")).not_to_be_empty()
        page.locator("#line-jobs").get_by_role("button", name="Cancel").click()
        page.wait_for_selector(".job[data-state=cancelled]")
    until(lambda: not worker.is_running())
    until(lambda: not list(served.recording.with_name("day-results").glob("0*")))
    assert [job["readings"] for job in served.call("state")["jobs"]] == [199]


def test_a_dropped_file_gives_the_report_and_exports(serve, page):
    served = serve()
    page.goto(served.address)
    page.get_by_text("Waiting for a meter").wait_for()

    def drop(name, text):
        files = page.evaluate_handle(
            "([name, text]) => { const all = new DataTransfer(); "
            "all.items.add(new File([text], name)); return all; }",
            [name, text],
        )
        page.dispatch_event("body", "drop", {"dataTransfer": files})

    rows = "".join(f"{x},0,{20 + x},{25 + x}\n" for x in range(6))
    drop(f"{MARKUP}.csv", "x,y,HCP3,HCP5\n" + rows)
    failure = page.locator(".job[data-state=failed] p")
    expect(failure).to_contain_text("frequency")
    assert str(served.recording.parent) not in failure.text_content()
    page.fill("#file-form [name=frequency]", "9000")
    page.fill("#file-form [name=height]", "0,5")
    page.get_by_role("button", name="Invert again").click()
    with page.expect_popup() as opening:
        page.get_by_role("link", name="Report", exact=True).click()
    expect(opening.value.locator("h1")).to_contain_text("onerror=alert(1)")
    assert opening.value.evaluate("origin") == "null"
    with page.expect_download() as saving:
        page.get_by_role("link", name="Download all").click()
    with zipfile.ZipFile(saving.value.path()) as archive:
        files = {Path(name).name: archive.read(name) for name in archive.namelist()}
    assert {"model.csv", "model.nc", "predicted.csv", "report.html", "summary.json"} <= set(files)
    table = pd.read_csv(io.BytesIO(files["survey.csv"]))
    assert table[["height", "frequency"]].drop_duplicates().to_numpy().tolist() == [[0.5, 9000]]
    assert table["quadrature_ppm"][0] == pytest.approx(20 * 17.765 * 9, rel=1e-3)  # ω μ0 σ s² / 4
