"""What a report costs: against `order` on the 15,941-equation network, and over the corpus.

    python -m benchmarks.report [--repeats 3] [--each [--every N]] [CORPUS]

It exits with 1 unless the network's report takes less than three times as long as `order`, is under 15 MB, and
opens at an overview that is drawn large enough to read.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lxml import html

from benchmarks import corpus as inputs
from bgcm_modelica import InputError, load
from bgcm_modelica.report.drawing.layout import LABEL_SIZE
from bgcm_modelica.report.drawing.pictures import FRAME

MAX_RATIO = 3
MAX_MEGABYTES = 15
SMALLEST_LABEL = 9


def process_seconds(*arguments):
    """CPU time of one whole `bgcm` process; elapsed time on Windows, which does not count a child's."""
    before, start = os.times(), time.perf_counter()
    subprocess.run([sys.executable, "-m", "bgcm_modelica", *arguments], check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return used or time.perf_counter() - start


def overview(page):
    """How many nodes the opening picture has, and its labels' size in pixels once it is fitted to its frame."""
    svg = html.parse(page).find(".//*[@id='graph-frame']/svg")
    scale = min(1, FRAME[0] / float(svg.get("width")), FRAME[1] / float(svg.get("height")))
    return len(svg.findall("g[@data-node]")), scale * LABEL_SIZE


def network(corpus, folder, repeats):
    source, page = inputs.large(corpus, "N_28_M_28", folder), folder / "network.html"
    runs = [(process_seconds("order", source), process_seconds("report", source, "-o", page)) for _ in range(repeats)]
    order, report = map(min, zip(*runs, strict=True))
    megabytes, (nodes, label) = page.stat().st_size / 1e6, overview(page)
    print(f"order {order:.2f} s, report {report:.2f} s: {report / order:.2f} times as long (best of {repeats})")
    print(f"{megabytes:.1f} MB; the overview has {nodes} nodes, with labels of {label:.0f} pixels")
    return report < MAX_RATIO * order and megabytes < MAX_MEGABYTES and label >= SMALLEST_LABEL


def each(corpus, folder, every):
    sources = [*inputs.models(corpus), *inputs.files(corpus, "fmi")][::every]
    rows = []
    for source in sources:
        try:
            model = load(source)
        except InputError:
            continue
        start = time.process_time()
        page = model.report(folder / "model.html").file
        rows.append((time.process_time() - start, page.stat().st_size / 1e6, overview(page)[1], source.stem))
    seconds, megabytes, labels, _ = zip(*rows, strict=True)
    print(f"{len(rows)} reports, of {len(sources)} files; the others are not read")
    print(f"after loading: median {statistics.median(seconds):.2f} s; largest page {max(megabytes):.1f} MB")
    print(
        f"{sum(size >= SMALLEST_LABEL for size in labels)} overviews fit whole with labels of {SMALLEST_LABEL} pixels"
    )
    print("slowest:", *(f"  {row[0]:.2f} s  {row[3]}" for row in sorted(rows, reverse=True)[:5]), sep="\n")


def main():
    os.environ["BGCM_NO_CACHE"] = "1"  # each run is to read the text
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--each", action="store_true", help="write a report of each model in the corpus instead")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth of them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.each:
            each(options.corpus, Path(folder), options.every)
        elif not network(options.corpus, Path(folder), options.repeats):
            sys.exit("a target was missed")


if __name__ == "__main__":
    main()
