import html
import json
import re
import shutil
import subprocess

import pytest

WIDTHS = (1280, 360)

# Chromium's window cannot be as narrow as a phone, so each width gets a frame of its own.
HARNESS = """<!DOCTYPE html><meta charset="utf-8">FRAMES<pre id="found"></pre><script>
onload = () => found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, box = node => node.getBoundingClientRect();
  return {
    width: page.documentElement.scrollWidth,
    scripts: page.scripts.length,
    heading: page.querySelector("h1").innerText,
    verdict_top: box(page.querySelector(".verdict")).top,
    images: [...page.images].map(image => [image.naturalWidth, box(image).width]),
    tables_scroll: [...page.querySelectorAll(".table")].some(each => each.scrollWidth > each.clientWidth),
  };
}));
</script>"""


@pytest.fixture(scope="module")
def measured(full_report, tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    folder, page = tmp_path_factory.mktemp("browser"), html.escape(full_report.read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" height="800" srcdoc="{page}"></iframe>' for width in WIDTHS)
    (folder / "harness.html").write_text(HARNESS.replace("FRAMES", frames), encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars", f"--user-data-dir={folder}"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [chromium, *flags, *offline, "--dump-dom", (folder / "harness.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.+?)</pre>', dom)[1]))
    return dict(zip(WIDTHS, found, strict=True))


@pytest.mark.parametrize("width", WIDTHS)
def test_the_page_fits_the_screen_and_starts_with_the_answer(measured, width):
    assert measured[width]["width"] == width
    assert measured[width]["tables_scroll"]
    assert measured[width]["verdict_top"] < 200


@pytest.mark.parametrize("width", WIDTHS)
def test_every_figure_shows_offline_and_fills_the_column(measured, width):
    assert len(measured[width]["images"]) == 13
    for decoded_width, shown_width in measured[width]["images"]:
        assert decoded_width > 0 and 0.65 * width < shown_width <= width


def test_a_name_is_shown_and_not_run(measured):
    assert measured[1280]["heading"] == "<script>alert(1)</script>"
    assert measured[1280]["scripts"] == 0
