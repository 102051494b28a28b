"""Draws the diagrams, the two of wiring from wiring.csv. Run: python hardware/draw.py"""

import csv
from pathlib import Path

import schemdraw
from schemdraw import elements

HERE = Path(__file__).parent
BLUE, GREY, RED, ORANGE = "#1f5fa8", "#555555", "#b3261e", "#a85f00"
Point = tuple[float, float]


class Sheet:
    """Boxes, lines and text at given places. Y runs downwards."""

    def __init__(self) -> None:
        self._drawing = schemdraw.Drawing(canvas="svg", show=False, font="sans-serif")
        self._drawing.config(inches_per_unit=0.3, lw=1.2, bgcolor="white", margin=0.5)

    def box(self, corner: Point, size: Point, fill: str = "#eef3f9") -> None:
        (x, y), (width, height) = corner, size
        shape = elements.Rect((x, -y), (x + width, -y - height), fill=fill)
        self._drawing.add(shape.at((0, 0)).theta(0).zorder(0))

    def line(self, *points: Point, color: str = "black", arrow: bool = False) -> None:
        for number in range(1, len(points)):
            (x0, y0), (x1, y1) = points[number - 1], points[number]
            head = "->" if arrow and number == len(points) - 1 else None
            self._drawing.add(elements.Line(arrow=head).at((x0, -y0)).to((x1, -y1)).color(color))

    def text(
        self, at: Point, text: str, side: str = "center", color: str = "black", size: int = 10
    ) -> None:
        label = elements.Label().at((at[0], -at[1])).theta(0)
        self._drawing.add(
            label.label(text, halign=side, valign="center", color=color, fontsize=size, ofst=0)
        )

    def part(self, part: elements.Element2Term, start: Point, end: Point) -> None:
        self._drawing.add(part.at((start[0], -start[1])).to((end[0], -end[1])))

    def symbol(self, symbol: elements.Element, at: Point) -> None:
        self._drawing.add(symbol.at((at[0], -at[1])).theta(0))

    def save(self, name: str) -> None:
        self._drawing.save(str(HERE / name))


class Wiring:
    """A tree from the Pico outwards. A part's own supplies and passives are listed inside it."""

    _LEFT, _WIDTH, _ROW = (0.0, 16.5, 34.0), (11.5, 12.5, 12.5), 0.8

    def __init__(self, rows: list[dict[str, str]]) -> None:
        self._rows = rows
        self.sheet = Sheet()

    def draw(self, part: str, column: int, top: float, inputs: list[str]) -> float:
        """Draw a part whose first rows are `inputs`, and all that hangs on it. Returns its end."""
        sheet, left, width = self.sheet, self._LEFT[column], self._WIDTH[column]
        right, row_height = left + width, self._ROW
        own = [row for row in self._rows if row["from"] == part]
        sheet.text((left + width / 2, top + 0.55), part, size=12)
        for number, pin in enumerate(inputs):
            sheet.text((left + 0.2, top + 1.4 + number * row_height), pin, "left")
        y, end = top + 1.4 + len(inputs) * row_height, top
        for other in dict.fromkeys(row["to"] for row in own if row["to"]):
            wires = [row for row in own if row["to"] == other]
            first = end + 1.4
            for number, wire in enumerate(wires):
                self._wire(wire, column, first + number * row_height)
            y = max(y, first + len(wires) * row_height)
            end = self.draw(other, column + 1, end, [wire["to_pin"] for wire in wires]) + 0.5
        for row in (row for row in own if not row["to"]):
            setting = f" ({row['setting']})" if row["setting"] else ""
            sheet.text((left + 0.2, y), f"{row['pin']}: {row['note']}{setting}", "left", GREY, 9)
            y += row_height
        sheet.box((left, top), (right - left, y - top - 0.2))
        return max(y - 0.2, end - 0.5)

    def _wire(self, wire: dict[str, str], column: int, y: float) -> None:
        start, end = self._LEFT[column] + self._WIDTH[column], self._LEFT[column + 1]
        self.sheet.line((start, y), (end, y), color=BLUE)
        self.sheet.text((start - 0.2, y), f"{wire['setting']} {wire['pin']}".strip(), "right")
        if wire["note"]:
            self.sheet.text(((start + end) / 2, y - 0.3), wire["note"], color=BLUE, size=8)


def draw_wiring() -> None:
    with (HERE / "wiring.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    alone = [row for row in rows if row["setting"].split("_")[0] in ("", "encoder", "motor")]
    sheets = [("wiring", "Reference design", rows), ("platform", "The platform alone", alone)]
    for name, design, own in sheets:
        wiring = Wiring(own)
        title = f"{design}, not built. Pin numbers are in brackets. Each chip has 100 nF."
        wiring.sheet.text((0, -1), title, "left", RED, 12)
        wiring.draw("Pico W", 0, 0, [])
        wiring.sheet.save(f"{name}.svg")


def draw_blocks() -> None:
    sheet = Sheet()

    def block(column: float, y: float, name: str, detail: str, columns: int = 1) -> None:
        x, width = column * 5.6, columns * 5.6 - 1.2
        sheet.box((x, y), (width, 2))
        sheet.text((x + width / 2, y + 0.65), name, size=11)
        sheet.text((x + width / 2, y + 1.4), detail, color=GREY, size=8)

    def chain(y: float, stages: list[tuple[str, str]]) -> None:
        for column, (name, detail) in enumerate(stages):
            block(column, y, name, detail)
            if column:
                sheet.line((column * 5.6 - 1.2, y + 1), (column * 5.6, y + 1), arrow=True)

    sheet.box((-0.8, -1.8), (39.6, 13.4), "#fbfaf5")
    sheet.text((-0.4, -1.1), "On the turning platform", "left", size=12)
    sheet.text((38.4, -1.1), "Reference design, not built", "right", RED, 12)
    receiver = [
        ("Horn", "23 dBi, 10°"),
        ("HMC977", "with amp.: +41 dB"),
        ("PE4312", "step of 25 dB"),
        ("IF amplifiers", "+42.3 dB"),
        ("IF filter", "20 kHz, -7 dB"),
        ("AD8310", "24 mV/dB"),
        ("MCP3201", "12 bits on 3.0 V"),
    ]
    chain(0, receiver)
    block(0, 4.4, "Reference", "100 MHz, in an oven")
    block(1, 4.4, "LMX2594", "13.9775 GHz")
    sheet.line((4.4, 5.4), (5.6, 5.4), arrow=True)
    block(2, 4.4, "Pico W", "740 samples a second, with angle and time", 5)
    block(0, 8.8, "Regulators", "all electronics")
    block(2, 8.8, "DRV8871", "bridge")
    block(3, 8.8, "Motor", "up to 300 RPM")
    block(4, 8.8, "AMT102", "8,192 counts, index")
    block(5, 8.8, "TMP117", "on the detector")
    block(1, 8.8, "Tilt servo", "optional; own 5 V")
    sheet.line((11.9, 6.4), (11.9, 7.6), (7.8, 7.6), (7.8, 8.8), color=BLUE, arrow=True)
    sheet.text((8.1, 8.2), "PWM", "left", BLUE, 9)
    sheet.line((13.4, 11.4), (7.8, 11.4), (7.8, 10.8), color=ORANGE, arrow=True)
    sheet.line((7.8, 4.4), (7.8, 2), arrow=True)
    sheet.line((11.2, 5.4), (10, 5.4), color=BLUE, arrow=True)
    sheet.line((15.6, 9.8), (16.8, 9.8), arrow=True)
    for x, start, end, bus in [
        (13.4, 4.4, 2, "SPI1"),
        (35.8, 2, 4.4, "SPI0"),
        (13.4, 6.4, 8.8, "PWM"),
        (24.6, 8.8, 6.4, "PIO, by a 74LVC245A"),
        (30.2, 8.8, 6.4, "I2C0"),
    ]:
        sheet.line((x, start), (x, end), color=BLUE, arrow=True)
        sheet.text((x + 0.3, (start + end) / 2), bus, "left", BLUE, 9)
    block(0, 15, "Battery", "12 V, fused")
    block(2, 15, "Stop switch", "within reach")
    block(6, 15, "Laptop", "broker and sounder")
    sheet.line((4.4, 16), (11.2, 16), color=ORANGE, arrow=True)
    for x in (2.2, 13.4):
        sheet.line((x, 15), (x, 10.8), color=ORANGE, arrow=True)
        sheet.text((x + 0.3, 13.2), "slip ring", "left", ORANGE, 9)
    sheet.line((35.8, 6.4), (35.8, 15), color=BLUE, arrow=True)
    sheet.text((35.5, 13.2), "MQTT over Wi-Fi", "right", BLUE, 9)
    sheet.box((-0.8, 18.4), (39.6, 8.2), "#fbfaf5")
    sheet.text((-0.4, 19.1), "The transmitter", "left", size=12)
    transmitter = [
        ("Reference", "100 MHz, in an oven"),
        ("LMX2594", "14 GHz, +3 dBm"),
        ("Doubler", "28 GHz, +15 dBm"),
        ("Pad", "10 dB"),
        ("Amplifier", "+22 dBm"),
        ("Attenuator", "0 to 40 dB"),
        ("Antenna", "omni or horn"),
    ]
    chain(20, transmitter)
    block(1, 23.8, "Pico", "loads the registers")
    sheet.line((7.8, 23.8), (7.8, 22), color=BLUE, arrow=True)
    block(4, 23.8, "Switch", "amplifier only")
    block(5, 23.8, "Battery", "12 V, fused")
    sheet.line((28, 24.8), (26.8, 24.8), color=ORANGE, arrow=True)
    sheet.line((24.6, 23.8), (24.6, 22), color=ORANGE, arrow=True)
    sheet.save("blocks.svg")


def draw_detector() -> None:
    """Draw the two circuits that are built by hand, each in its own box."""
    sheet = Sheet()

    def shunt(kind: type[elements.Element2Term], x: float, y: float, value: str) -> None:
        sheet.part(kind(), (x, y), (x, y + 3))
        sheet.symbol(elements.Dot(), (x, y))
        sheet.symbol(elements.Ground(), (x, y + 3))
        sheet.text((x + 0.6, y + 1.5), value, "left")

    def series(
        kind: type[elements.Element2Term], start: float, end: float, y: float, value: str
    ) -> None:
        sheet.part(kind(), (start, y), (end, y))
        sheet.text(((start + end) / 2, y - 0.8), value)

    def socket(x: float, y: float, name: str, side: str) -> None:
        sheet.symbol(elements.Dot(open=True, radius=0.2), (x, y))
        sheet.text((x + (0.5 if side == "left" else -0.5), y), name, side, BLUE)

    sheet.text(
        (-6, -3),
        "Reference design, not built. Ground is the box. 5 V and output pass feed-throughs.",
        "left",
        RED,
        12,
    )
    sheet.box((0, -2), (24, 7.4), "#fbfaf5")
    socket(0, 0, "From the 3 dB pad", "right")
    socket(24, 0, "To the detector", "left")
    series(elements.Inductor, 0, 5, 0, "750 nH")
    series(elements.Inductor, 19, 24, 0, "750 nH")
    for x in (5, 19):
        shunt(elements.CapacitorVar, x, 0, "14 pF")
    sheet.line((5, 0), (9.5, 0))
    sheet.line((14.5, 0), (19, 0))
    sheet.box((9.5, -1.2), (5, 2.4))
    sheet.text((12, -0.4), "45S20BF", size=12)
    sheet.text((12, 0.6), "coupling pin", color=GREY, size=8)
    shunt(elements.Capacitor, 12, 1.2, "5 pF")

    sheet.box((0, 6.4), (24, 11.4), "#fbfaf5")
    socket(0, 11, "From the filter", "right")
    socket(0, 8, "IF monitor", "right")
    series(elements.Resistor, 0, 4, 8, "1 kΩ")
    sheet.line((4, 8), (4, 11), (0, 11))
    shunt(elements.Resistor, 4, 11, "54.9 Ω")
    series(elements.Capacitor, 4, 11, 11, "1 nF")
    sheet.box((11, 9), (6, 5.2))
    sheet.text((14, 9.7), "AD8310", size=12)
    for y, left, right in [(11, "INHI 8", "4 VOUT"), (13.2, "INLO 1", "6 BFIN")]:
        sheet.text((11.2, y), left, "left", size=9)
        sheet.text((16.8, y), right, "right", size=9)
    for pin_x, x in [(11, 8.5), (17, 19)]:
        sheet.line((pin_x, 13.2), (x, 13.2))
        shunt(elements.Capacitor, x, 13.2, "1 nF")
    sheet.text((14, 15.3), "2 to ground; 3 open", color=GREY, size=9)
    sheet.line((14, 9), (14, 8), (24, 8))
    sheet.text((19, 7.5), "5 VPOS and 7 ENBL; 100 nF to ground", size=9)
    socket(24, 8, "5 V", "left")
    series(elements.Resistor, 17, 24, 11, "100 Ω")
    socket(24, 11, "To the converter", "left")
    sheet.save("detector.svg")


if __name__ == "__main__":
    schemdraw.svgconfig.text = "text"
    draw_wiring()
    draw_blocks()
    draw_detector()
