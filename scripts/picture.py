#!/usr/bin/env python3
"""Draws docs/console.png from the real console, at a fixed moment of the demo.

Needs `cargo build --release`, `pip install pyte pillow` and the DejaVu fonts.
"""

import fcntl
import os
import pty
import select
import struct
import subprocess
import tempfile
import termios
from pathlib import Path

import pyte
from PIL import Image, ImageDraw, ImageFont

ROOT = Path(__file__).resolve().parent.parent
COLUMNS, ROWS, MARGIN = 124, 38, 12
# Step to just after the fire is out, mark all as seen, and select Patient 1.
KEYS = ["."] * 9 + ["s"] + ["j"] * 5


def capture():
    screen = pyte.Screen(COLUMNS, ROWS)
    stream = pyte.ByteStream(screen)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", ROWS, COLUMNS, 0, 0))
    with tempfile.TemporaryDirectory() as journal:
        arguments = "run hospital hospital-demo --paused --layout operator --theme dark --journal".split()
        console = subprocess.Popen(
            [ROOT / "target/release/feac", *arguments, journal],
            stdin=theirs, stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm-256color"},
        )
        for key in ["", *KEYS]:
            os.write(ours, key.encode())
            while select.select([ours], [], [], 0.4)[0]:
                stream.feed(os.read(ours, 1 << 16))
        console.terminate()
        console.wait()
    return screen


def paint(screen):
    faces = {bold: ImageFont.truetype(f"DejaVuSansMono{'-Bold' * bold}.ttf", 20) for bold in (False, True)}
    width, height = round(faces[False].getlength("M")), 23
    paper = "#" + screen.buffer[0][0].bg
    image = Image.new("RGB", (COLUMNS * width + 2 * MARGIN, ROWS * height + 2 * MARGIN), paper)
    pen = ImageDraw.Draw(image)
    cells = [
        (MARGIN + column * width, MARGIN + row * height, screen.buffer[row][column])
        for row in range(ROWS) for column in range(COLUMNS)
    ]
    for x, y, cell in cells:
        pen.rectangle([x, y, x + width - 1, y + height - 1], fill="#" + cell.bg)
    for x, y, cell in cells:
        pen.text((x, y), cell.data, font=faces[cell.bold], fill="#" + cell.fg)
    return image


paint(capture()).save(ROOT / "docs/console.png", optimize=True)
