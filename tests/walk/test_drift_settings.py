"""How large a change must be to count as drift."""

import pytest

from diverge.walk import drift_episodes, walk

from support.synthetic_site import brief, day, periods

# The second Friday, after nine workdays.
LAST = 11


def drift_starts(shift, **settings):
    """The first day of each episode, at a site whose days differ by `shift` and counting alone."""
    site = periods(LAST + 1, day_sd=0, shift=shift)
    tables = walk(brief(every_days=28, **settings), site, {}, None).tables
    return [episode.first_day for episode in drift_episodes(tables["drift_days"])]


@pytest.mark.parametrize(("least", "expected"), [(0.03, [day(LAST)]), (0.05, [])])
def test_a_clear_shift_is_drift_only_from_drift_min_shift_on(least, expected):
    """0.04 is about nine times the assumed variation of a day, so only its size is in question."""
    assert drift_starts(lambda i: (0.04 * (i == LAST), 0), drift_min_shift=least) == expected


@pytest.mark.parametrize(
    ("swing", "last_shift", "expected"),
    [(0, 0.03, [day(LAST)]), (0.02, 0.03, []), (0.02, 0.15, [day(LAST)])],
)
def test_a_shift_is_measured_against_the_sites_own_day_to_day_variation(
    swing, last_shift, expected
):
    """Where days swing by 0.02, a shift of 0.03 is 1.5 standard deviations, and 0.15 is 7.5."""

    def shift(index):
        return (last_shift, 0) if index == LAST else (swing * (-1) ** index,) * 2

    assert drift_starts(shift) == expected
