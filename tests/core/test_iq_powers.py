"""A stream of I/Q from behind a spinning horn, as powers."""

import pytest

from support.spun_radio import Followed, Horn, cut, spun


@pytest.mark.parametrize("rpm", [30, 300])
def test_mean_power_of_a_drifting_tone(rpm):
    horn = Horn(rpm)
    found = Followed(cut(spun(4.4, horn, tone_db=-36.7)))
    assert abs(found.error_db(-36.7, horn)) < 0.05
    assert not len(found.off_tune_s)
