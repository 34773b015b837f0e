#!/usr/bin/env python3
"""Makes every picture in docs/pictures from the real binary.

    python3 scripts/picture.py target/release/feac [NAME ...]

With names, such as `graph` or `report`, it makes only those pictures.

It needs a Unix system, the Python packages pyte and pillow, the DejaVu fonts, and `chromium` on the
path for the report. On Debian: apt install python3-pyte python3-pil fonts-dejavu-core chromium
"""

import argparse
import fcntl
import os
import pty
import select
import struct
import subprocess
import tempfile
import termios
from dataclasses import dataclass
from pathlib import Path

import pyte
from PIL import Image, ImageDraw, ImageFont

PICTURES = Path(__file__).resolve().parent.parent / "docs/pictures"

# At this size, the font's box-drawing characters fill a cell and join up.
FONT_SIZE = 15
CELL_WIDTH = 9
CELL_HEIGHT = 17
MARGIN = 8
# The screen is taken to be complete once the console has written nothing for this long.
QUIET_SECONDS = 1.0
START_SECONDS = 30
REPORT_WIDTH = 920
REPORT_HEIGHT = 950
# Chromium may leave the bottom of its window unpainted, so the window is taller than the picture.
REPORT_WINDOW_HEIGHT = 1160


@dataclass
class Shot:
    """A paused drill, and the keys that bring it to the moment of the picture."""

    drill: str
    keys: str
    columns: int = 110
    rows: int = 20
    # The title of the pane that fills the screen, if the picture is of that pane alone.
    pane: str = ""


DEMO = "hospital hospital-demo"
# `.` steps to the next event, and `X` and then `y` mark everything as seen.
FIRE_IS_OUT = "." * 9 + "Xy"
SELECT_PATIENT_1 = "j" * 4
AWAY = "".join(f":away {who}\r" for who in ["doctor-1", "doctor-2", "nurse-1", "nurse-2"])
NOBODY_TO_SEND = AWAY + ":raise E3\r:raise E6\r"
NIGHT = "general-hospital general-hospital-night"
AT_ITS_WORST = "." * 10
PLANT = "water-plant water-plant-night"
TANK_IS_LOW = "." * 12 + "Xy"

# A digit goes to a pane. One that the layout leaves out fills the screen; the others need `z` for that.
SHOTS = {
    "console": Shot(NIGHT, AT_ITS_WORST, columns=132, rows=34),
    "people": Shot(NIGHT, AT_ITS_WORST + "PzG", rows=24, pane="P People"),
    "map": Shot(NIGHT, AT_ITS_WORST + "Mz", rows=22, pane="M Map"),
    "assign": Shot(NIGHT, AT_ITS_WORST + "e", rows=28),
    "alarms": Shot("hospital", NOBODY_TO_SEND + "0z", rows=14, pane="0 Alarms"),
    "groups": Shot(DEMO, FIRE_IS_OUT + "z", rows=19, pane="1 Groups"),
    "graph": Shot(DEMO, FIRE_IS_OUT + SELECT_PATIENT_1 + "2", pane="2 Graph"),
    "grants": Shot(DEMO, FIRE_IS_OUT + "3z", rows=16, pane="3 Grants"),
    "audit": Shot(DEMO, FIRE_IS_OUT + "4z", pane="4 Audit"),
    "timeline": Shot(DEMO, FIRE_IS_OUT + "5", rows=14, pane="5 Timeline"),
    "tables": Shot(DEMO, FIRE_IS_OUT + "6", pane="6 Tables"),
    "signals": Shot(PLANT, TANK_IS_LOW + "7", pane="7 Signals"),
    "script": Shot(DEMO, FIRE_IS_OUT + "8", pane="8 Script"),
    "why": Shot(DEMO, FIRE_IS_OUT + SELECT_PATIENT_1 + "w", rows=30),
    "proposal": Shot(DEMO, FIRE_IS_OUT + "a", rows=24),
}


def capture(binary, shot, folder):
    """Runs the console in a pseudo-terminal, presses the keys, and returns the screen."""
    screen = pyte.Screen(shot.columns, shot.rows)
    stream = pyte.ByteStream(screen)
    terminal, child_side = pty.openpty()
    fcntl.ioctl(child_side, termios.TIOCSWINSZ, struct.pack("4H", shot.rows, shot.columns, 0, 0))
    options = "--paused --layout operator --theme dark --operator operator --journal journal"
    console = subprocess.Popen(
        [binary, "run", *shot.drill.split(), *options.split()],
        stdin=child_side,
        stdout=child_side,
        stderr=child_side,
        cwd=folder,
        env={"TERM": "xterm-256color", "LANG": "C.UTF-8", "HOME": folder},
        start_new_session=True,
    )

    def read_until_quiet(first_wait):
        wait = first_wait
        while select.select([terminal], [], [], wait)[0]:
            stream.feed(os.read(terminal, 1 << 16))
            wait = QUIET_SECONDS

    try:
        read_until_quiet(START_SECONDS)
        for key in shot.keys:
            os.write(terminal, key.encode())
            read_until_quiet(QUIET_SECONDS)
        if console.poll() is not None:
            raise SystemExit("the console stopped:\n" + "\n".join(screen.display).rstrip())
    finally:
        console.terminate()
        console.wait()
        os.close(terminal)
        os.close(child_side)
    return screen


def rows_to_show(screen, pane):
    """All rows, or those from the pane's title to just above the line of key hints."""
    if not pane:
        return range(screen.lines)
    for row, text in enumerate(screen.display):
        if pane in text and text.count("╭") == 1:
            return range(row, screen.lines - 1)
    raise SystemExit(f"the pane {pane} does not fill the screen:\n" + "\n".join(screen.display))


def paint(screen, rows):
    regular = ImageFont.truetype("DejaVuSansMono.ttf", FONT_SIZE)
    bold = ImageFont.truetype("DejaVuSansMono-Bold.ttf", FONT_SIZE)
    size = (screen.columns * CELL_WIDTH + 2 * MARGIN, len(rows) * CELL_HEIGHT + 2 * MARGIN)
    image = Image.new("RGB", size, "#" + screen.buffer[0][0].bg)
    pen = ImageDraw.Draw(image)
    cells = [
        (MARGIN + column * CELL_WIDTH, MARGIN + (row - rows.start) * CELL_HEIGHT, screen.buffer[row][column])
        for row in rows
        for column in range(screen.columns)
    ]
    # All backgrounds go first, since a character can reach into the next cell.
    for x, y, cell in cells:
        pen.rectangle([x, y, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1], fill="#" + cell.bg)
    for x, y, cell in cells:
        pen.text((x, y), cell.data, font=bold if cell.bold else regular, fill="#" + cell.fg)
    return image


def photograph_report(binary, folder):
    """Returns the top of the care home's after-action report, as a browser shows it."""
    browser = [
        "chromium",
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--hide-scrollbars",
        "--disable-lcd-text",
        f"--user-data-dir={folder}/profile",
        f"--window-size={REPORT_WIDTH},{REPORT_WINDOW_HEIGHT}",
        "--screenshot=report.png",
    ]
    if os.geteuid() == 0:
        # Chromium refuses to start its sandbox as root.
        browser.append("--no-sandbox")
    for command in (
        [binary, "play", "care-home", "care-home-night", "--responders", "perfect", "--journal", "journal"],
        [binary, "report", "journal", "--out", "report.html"],
        [*browser, Path(folder, "report.html").as_uri()],
    ):
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if result.returncode != 0:
            raise SystemExit(f"{command[0]} failed:\n{result.stderr}")
    window = Image.open(Path(folder, "report.png")).convert("RGB")
    return window.crop((0, 0, REPORT_WIDTH, REPORT_HEIGHT))


def save(image, name):
    """Saves with a palette, which makes the file several times smaller."""
    path = PICTURES / f"{name}.png"
    image.quantize(colors=128, method=Image.Quantize.FASTOCTREE).save(path, optimize=True)
    print(f"{path.name}: {path.stat().st_size // 1024} KiB")


def main():
    all_names = [*SHOTS, "report"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path, help="the path of the feac binary")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(all_names))
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(f"there is no file {arguments.binary}")
    for name in arguments.names:
        if name not in all_names:
            parser.error(f"there is no picture named {name}")

    binary = arguments.binary.resolve()
    PICTURES.mkdir(exist_ok=True)
    for name in arguments.names or all_names:
        with tempfile.TemporaryDirectory() as folder:
            if name == "report":
                image = photograph_report(binary, folder)
            else:
                screen = capture(binary, SHOTS[name], folder)
                image = paint(screen, rows_to_show(screen, SHOTS[name].pane))
        save(image, name)


if __name__ == "__main__":
    main()
