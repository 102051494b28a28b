"""Rotators' controllers on a pseudo-terminal, for Hamlib's real backends to drive."""

import contextlib
import os
import re
import select
import threading


class Grbl:
    """Each move takes no time. Hamlib's backend sends 9° as 1 mm."""

    MODEL = 2401

    def __init__(self):
        self.path_deg = [0.0]  # where the shaft has been

    def answer(self, line):
        if move := re.match(r"G0 X(\S+)", line):
            self.path_deg.append(9 * float(move[1]))
        if line == "?":
            return f"<Idle|MPos:{self.path_deg[-1] / 9:.4f},0.000,0.000|FS:0,0>\r\n"
        return "$1=255\r\n" if line == "$$" else "ok\r\n"  # it has been configured before


class Gs232:
    """Each move takes no time. The next `garbled` polls get nonsense."""

    MODEL = 601

    def __init__(self, azimuth_deg, elevation_deg):
        self.path_deg, self.elevation_deg, self.garbled = [azimuth_deg], elevation_deg, 0

    def answer(self, line):
        if move := re.match(r"W(\d+) (\d+)", line):
            self.path_deg.append(int(move[1]))
            self.elevation_deg = int(move[2])
        if line != "C2":
            return ""
        if self.garbled:
            self.garbled -= 1
            return "+0x\r\n"
        return f"+0{self.path_deg[-1]:03d}+0{self.elevation_deg:03d}\r\n"


class Easycomm1:
    """Its protocol has no query."""

    MODEL = 201

    def answer(self, line):
        return ""


@contextlib.contextmanager
def on_a_terminal(controller, delay_s=0.0):
    """Serve a controller, and yield the options with which rotctld reaches it."""
    ours, theirs = os.openpty()
    done = threading.Event()

    def serve():
        pending = ""
        while not done.is_set():
            if select.select([ours], [], [], 0.02)[0]:
                *lines, pending = re.split(r"[\r\n]+", pending + os.read(ours, 4096).decode())
                for line in filter(None, lines):
                    done.wait(delay_s)
                    os.write(ours, controller.answer(line).encode())

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield "-m", str(controller.MODEL), "-r", os.ttyname(theirs)
    finally:
        done.set()
        thread.join()
        os.close(ours)
        os.close(theirs)
