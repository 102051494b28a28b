"""The firmware. The same files run on a board, on desktop MicroPython and in the simulator."""

VERSION = "0.3.0"


def const(value: int) -> int:
    """Mark a constant. MicroPython's compiler puts a private one in place, and drops its name.

    That matters: past about 620 names in all, a board gives up 4.5 kB more of its heap to them.
    """
    return value
