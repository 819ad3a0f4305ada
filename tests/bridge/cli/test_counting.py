import pytest

from bridge.errors import RunError
from bridge.tools.counter import count_leds, most_pixels
from profiles import load_profile


def test_every_length_is_found_in_ten_answers():
    for length in range(1, 2050):
        asked = []

        def lit(leds, length=length, asked=asked):
            asked.append(leds)
            return sum(led < length for led in leds)

        assert count_leds(2048, lit) == (length if length < 2048 else None)
        assert len(asked) <= 10
        assert all(0 < len(leds) <= 5 and leds.stop <= 2048 for leds in asked)


def test_a_strip_that_stays_dark_is_not_given_a_length():
    with pytest.raises(RunError, match="not even the first LED"):
        count_leds(2048, lambda leds: 0)


@pytest.mark.parametrize("wanted", [None, 10, 5000])
def test_sk9826_is_always_driven_as_its_longest_chain(tmp_path, wanted):
    assert most_pixels(load_profile("sk9826", tmp_path), wanted) == 1024
