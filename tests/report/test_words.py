"""What the report says, read without a browser."""

import html
import re
import shutil
from contextlib import closing
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from diverge import report
from diverge.report import news, reading
from diverge.schema import PUBLISHED
from diverge.warehouse import latest_release
from diverge.warehouse.database import Database

from support.district import FORMULA, MARKUP
from support.pipeline import invoke, published
from support.roads import at, changed, day, deliver, hours

pytestmark = pytest.mark.xdist_group("finished_runs")

ODD = "%3Da%20b%2F%3Cc%3E"


@pytest.fixture(scope="module")
def figures(district):
    with latest_release.read_release(district) as release:
        return reading.read(release)


def source(made, site=None, part=None):
    """The HTML of the first screen or of a site's page, or of one section of it."""
    text = (made.latest / "report.html").read_text(encoding="utf-8")
    page = f'id="site-{site}">(.*?)</article>' if site else "<main.*?>(.*?)</main>"
    text = re.search(page, text, re.S)[1]
    if part:
        text = re.search(rf'<(section|figure) class="{part}">(.*?)</\1>', text, re.S)[2]
    return text


def words(*where, **named):
    text = re.sub(r"<script.*?</script>|<.*?>", " ", source(*where, **named), flags=re.S)
    return " ".join(html.unescape(text).split())


def test_sites_are_ranked_as_status_ranks_them(district):
    ranked = re.findall(r'href="#site-(.*?)"', source(district, part="ranking"))
    assert ranked == ["jam", "loop", ODD, "dark", "none"]
    printed = invoke("status", "-w", district.root).stdout
    titles = [line.split()[0] for line in printed.splitlines() if line[:1].strip()]
    assert titles == ["jam", "loop", "=a", "dark", "none"]


def test_a_site_opens_with_its_peak_its_busiest_lane_and_its_queues_source(district):
    text = words(district, "jam")
    assert "The peak hour, from 07:00 on Tue 10 Jun 2025, carried 4,920 veh/h." in text
    assert "lane 2 (option lane), at 2,280 veh/h" in text
    assert "over its nominal capacity (v/c 1.04)" in text
    # One hour in six counted days. 4,920 vehicles lose 1/20 - 1/60 hours each: 164 in all.
    assert (
        "under 35 mph for 10 minutes a day from Wed 4 Jun to Tue 10 Jun, with a daily delay of "
        "27 vehicle-hours a mile; the queue backed up from Airport."
    ) in text
    assert "Tue 10 Jun 07:00 Backed up from Airport 60 20" in words(district, "jam", "queues")


def test_the_sketch_has_each_lanes_peak_hour_and_the_exits_flows(district):
    assert words(district, "jam", "sketch").startswith(
        "To Airport : 2,340 veh/h "
        "Lane 1 Airport only 1,200 veh/h v/c 0.55 · 20 mph "
        "Lane 2 option lane 2,280 veh/h v/c 1.04 · 20 mph "
        "Lane 3 Downtown only 1,440 veh/h v/c 0.65 · 20 mph "
        "To Downtown : 2,580 veh/h"
    )


def test_the_sketch_follows_the_layout(district):
    sketch = source(district, ODD, "sketch")
    lanes = [
        (re.search(r"Lane (\d)", lane)[1], re.findall(r'"arrow to-(\d)', lane))
        for lane in sketch.split("<g ")[1:]
    ]
    assert lanes == [("1", []), ("2", ["2"]), ("3", ["2", "1"]), ("4", ["2", "1"])]
    assert re.findall(r'"exit to-(\d)', sketch) == ["2", "1"]


def test_a_sketch_from_before_an_outage_gives_its_own_date(district):
    sketch = words(district, "dark", "sketch")
    assert "Lane 2 option lane 1,800 veh/h" in sketch
    assert "from 09:00 on Mon 2 Jun 2025" in sketch
    assert "no sound counts in its last 7 days" in words(district, "dark")


def test_a_site_with_no_calibration_or_speeds_shows_what_was_counted_and_why(district):
    text = words(district, ODD)
    assert "carried 1,116 veh/h" in text  # 21, 31 and 41 in five minutes; not the ignored lane
    assert re.search(r"No lane can be predicted\. .*rX1", text)
    assert "congestion and delay are not known" in text
    assert "not known not known 1,116 veh/h" in words(district, part="ranking")
    assert "No file holds counts of its stations" in words(district, "none")


def test_the_news_is_of_the_datas_last_day(district):
    text = words(district, part="news")
    assert "jam : congested 60 minutes, after none in the 7 days before" in text
    assert "jam : near capacity 2,280 veh/h in lane 2 (option lane)" in text
    assert "most delay in 28 days (simulated) 3.0 hours a mile; the most before was 1.5." in text
    assert "loop : outage (simulated)" in text
    assert "loop : detector failed (simulated) Station lX2, lane 2: No Data" in text
    assert f"loop : new layout (simulated) {MARKUP}" in text
    assert f"{MARKUP} : first day of counts" in text
    assert "dark" not in text  # its outage is a week old
    assert "2025-06-05" not in text  # and the feed's ended days ago


@pytest.mark.parametrize(
    ("kind", "last_day", "is_open", "headlines"),
    [
        ("drift", 10, True, ["lane use changed"]),
        ("large_error", 10, True, []),
        ("large_error", 9, False, ["alert closed: large error"]),
        ("drift", 8, False, []),
    ],
)
def test_when_an_older_alert_is_news(figures, kind, last_day, is_open, headlines):
    days = {"first_day": date(2025, 6, 6), "last_day": date(2025, 6, last_day)}
    site = replace(
        figures.sites[-1], alerts=[{"kind": kind, "is_open": is_open, "message": ""} | days]
    )
    items = news.since_the_day_before(replace(figures, sites=[site]))
    assert [item.headline for item in items] == headlines


def test_the_forecast_comes_with_its_peak_hour_and_its_track_record(district):
    lanes = published(district, "lane_forecasts").filter(site_id="jam")
    totals = lanes.group_by("local_time").agg(pl.sum("vph")).sort("local_time").head(96).rows()
    vph, start = max((sum(v for _, v in totals[i : i + 4]) / 4, totals[i][0]) for i in range(48))
    scores = published(district, "forecast_accuracy").filter(site_id="jam", days_ahead=1)
    ours = scores.filter(model="diverge")
    error = (ours["lane_mae_vph"] * ours["n_periods"]).sum() / ours["n_periods"].sum()
    text = words(district, "jam", "forecast")
    assert f"Wed 11 Jun {vph:,.0f} from {start:%H:%M}" in text
    assert f"This forecast {error:.0f} " in text


def test_detector_health_counts_each_lanes_good_days(district):
    health = words(district, "loop", "health")
    assert "exit 2 station lX2 Lane 1 8 Good Lane 2 7 No Data" in health


def crew(made):
    return re.findall(r"Station (.*?)\. Last good on (.*?)\.", words(made, part="crew"))


def test_a_crew_is_sent_to_a_broken_loop_but_not_to_a_site_that_is_cut_off(district):
    assert crew(district) == [("lX2, lane 2 No Data", "Mon 9 Jun")]


def test_an_outage_of_most_of_the_feed_adds_nothing_to_the_crews_list(nightly, one_day):
    tuesday = changed(day(1), at("E", 1) | at("X1"), vehicles=None)
    wednesday = changed(day(2), hours(49, 72) & ~at("X2"), vehicles=None)
    deliver(one_day, "more.csv", tuesday, wednesday)
    assert nightly(one_day) == 0
    assert crew(one_day) == [
        ("E, lane 1 No Data", "Mon 2 Jun"),
        ("X1, all lanes No Data", "Mon 2 Jun"),
    ]


def test_the_map_has_north_up_and_a_true_scale(district):
    drawn = source(district, part="map")
    dots = {
        s: (float(x), float(y))
        for s, x, y in re.findall(r'site-(\w+)".*?cx="(.*?)" cy="(.*?)"', drawn, re.S)
    }
    length, miles = map(float, re.search(r"v4h([\d.]+).*?>([\d.]+) mi<", drawn, re.S).groups())
    assert dots["dark"][0] == dots["jam"][0]
    assert (dots["jam"][1] - dots["dark"][1]) * miles / length == pytest.approx(6.9, abs=0.05)
    assert "for lack of a place: 3 sites" in drawn


def test_the_models_words_wait_for_the_diagnostics(district):
    road, diagnostics = words(district, "jam").split("Model diagnostics")
    jargon = re.compile(r"x_b|q_1|residual|bifurcating|equilibrium", re.I)
    assert not jargon.search(words(district) + road)
    assert jargon.search(diagnostics)


def test_simulated_and_in_sample_figures_are_labelled(district):
    assert "These counts are simulated" in words(district, "loop")
    assert "simulated" not in words(district, "jam")
    assert "In sample on 1 of those days" in words(district, "jam", "typical-day")
    assert "In sample:" in words(district, "dark", "typical-day")


def test_users_text_is_escaped(district):
    assert f'"{MARKUP}' in words(district, "loop", "health")
    assert f"To {FORMULA}" in words(district, ODD, "sketch")


def test_the_same_release_gives_the_same_file(district, tmp_path):
    with latest_release.read_release(district) as release:
        report.write(release, tmp_path / "again.html", district.config().traffic)
    assert (tmp_path / "again.html").read_bytes() == (district.latest / "report.html").read_bytes()


def test_a_site_held_back_from_its_first_release_is_no_second_failure(district, tmp_path):
    shutil.copy(district.latest / latest_release.DATABASE, tmp_path)
    with closing(Database(tmp_path / latest_release.DATABASE)) as release:
        for table in PUBLISHED:
            if table.is_by_site:
                release.delete(table, site_id="jam")
        assert report.write(release, tmp_path / "report.html") == {}


def test_the_m42s_busiest_lane(m42_run):
    assert "lane 2 (option lane), at 2,480 veh/h for 15 minutes from 06:30" in words(m42_run, "j3a")
