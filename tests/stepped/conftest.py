import sys

import pytest

from support.own_lab import Lab


@pytest.fixture
def lab(tmp_path, sounder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield (made := Lab(tmp_path, sounder))
    made.forget()
