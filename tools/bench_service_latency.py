"""Time each reading from the meter's hand until Chromium has drawn its inverted sounding."""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright
from service_harness import Served, until
from service_meters import Crowd

# The section names its newest sounding when it is drawn; the timer runs after that frame is painted.
_WATCH = """() => {
  const canvas = document.getElementById("section");
  window.drawn = [];
  new MutationObserver(() => {
    const newest = Number(canvas.dataset.newest);
    setTimeout(() => drawn.push([newest, Date.now()]));
  }).observe(canvas, { attributeFilter: ["data-newest"] });
}"""


def delays(page: Page, served: Served, meters: int, seconds: float) -> np.ndarray:
    """In milliseconds, for every reading of the meter on the page after the page has settled."""
    until(lambda: served.call("state")["soundings"]["ready"], 600)
    with Crowd(meters, served.broker_port) as crowd:
        page.goto(served.address)
        page.wait_for_selector("#section:not([data-columns='0'])[data-columns]")
        meter = next(own for own in crowd.meters if own.name == page.input_value("#meter"))
        page.evaluate(_WATCH)
        first = meter.made + 1
        page.wait_for_timeout(1000 * seconds)
        until(crowd.finish)
        page.wait_for_selector(f"#section[data-newest='{meter.made}']")
        page.wait_for_timeout(100)
    newest, when = np.array(page.evaluate("drawn")).T
    numbers = np.arange(first, meter.made + 1)
    shown = when[np.searchsorted(np.maximum.accumulate(newest), numbers)]
    return shown - 1000 * np.array([meter.made_at[number] for number in numbers.tolist()])


def main() -> None:
    """Print the percentiles."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1, help="each at 10 readings a second")
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder, "latency.sqlite")) as served,
        sync_playwright() as playwright,
    ):
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        found = delays(page, served, options.meters, options.seconds)
    median, most, longest = np.percentile(found, [50, 95, 100])
    print(f"{len(found)} readings, ms: median {median:.0f}, 95% {most:.0f}, longest {longest:.0f}")


if __name__ == "__main__":
    main()
