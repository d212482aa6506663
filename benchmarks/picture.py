"""Remake docs/report.png, the README's picture of a real report: python benchmarks/picture.py [REPORT]

It needs chromium. REPORT is the report.html of an earlier fit of the same data, which saves fitting again.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT, data_folder
from PIL import Image

import harness

WIDTH, HEIGHT = 1100, 1618
# With one size chosen, the table is short enough for curves to follow it in the picture.
CHOOSE_A_SIZE = """<script>
filter.elements.w.value = "10";
filter.elements.l.value = "0.5";
filter.dispatchEvent(new Event("change"));
sections.find((each) => !each.hidden).open = true;
</script>"""


def photograph(report: Path, scratch: Path) -> None:
    page, shot = scratch / "page.html", scratch / "shot.png"
    page.write_text(report.read_text(encoding="utf-8") + CHOOSE_A_SIZE, encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-lcd-text", f"--user-data-dir={scratch}"]
    command = ["chromium", *options, f"--window-size={WIDTH},{HEIGHT}", f"--screenshot={shot}", page.as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    # A palette makes it a third of the size.
    picture = Image.open(shot).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(ROOT / "docs" / "report.png", optimize=True)


if __name__ == "__main__":
    if not shutil.which("chromium"):
        sys.exit("The picture is taken with chromium, which is not installed.")
    with tempfile.TemporaryDirectory() as folder:
        if not sys.argv[1:]:
            harness.fit(data_folder("ihp-sg13g2/nmos_hv"), out=folder)
        photograph(Path(sys.argv[1]) if sys.argv[1:] else Path(folder, "report.html"), Path(folder))
