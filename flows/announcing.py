"""The end of a run: its summary, and an artifact and events that an automation can forward."""

import re
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas import FlowRun, State
from prefect.events import emit_event

from diverge.errors import explain
from diverge.monitoring import alerts, status
from diverge.warehouse import latest_release

from .cli.output import say, warn
from .cli.site_summary import print_sites
from .tasks import Night, step

# Beyond this, the summary gives counts: the tables and `diverge status` have the rest.
LINES_SHOWN = 6


@step(retry=False)
def announce(night: Night) -> None:
    """Print the run's summary, and tell Prefect of new alerts and problems."""
    new = alerts.unannounced(night.database).rows(named=True)
    sites = status.of_sites(night.database)
    lines = [f"{a['site_id']}, {a['kind']}: {a['message']}" for a in new]
    say("\n".join(_files(night)))
    _print_sites(sites)
    say("\n".join([*_alerts(lines), _release(night)]))
    old_data = status.old_data_warnings(night.database, night.config, sites)
    for warning in [*_first(night.run.notices), *old_data]:
        warn(f"Warning: {warning}")

    if new:
        markdown = "\n".join(f"- {_as_text(line)}" for line in lines)
        create_markdown_artifact(markdown, key="diverge-alerts", description="New alerts")
    for alert in new:
        _emit(night, f"diverge.alert.{alert['kind']}", {k: str(v) for k, v in alert.items()})
    for message in night.run.problems:
        _emit(night, "diverge.problem", {"message": message})
    for message in old_data:
        _emit(night, "diverge.old-data", {"message": message})
    # Last: a run that dies here announces an alert twice, which is better than never.
    alerts.mark_announced(night.database)


def announce_failure(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """Emit a run's error as an event. Prefect's own event for it has no `message` to forward."""
    error = getattr(state.data, "result", state.data)  # Prefect wraps it in a record
    cause = explain(error) if isinstance(error, Exception) else state.message
    payload = {
        "message": f"The run failed: {cause or state.name}",
        "workspace": flow_run.parameters.get("directory"),
    }
    emit_event("diverge.failed", {"prefect.resource.id": "diverge.workspace"}, payload=payload)
    if flow_run.parameters.get("scheduled"):  # no command line above it prints the error
        warn(f"Error: {cause}")


def _files(night: Night) -> list[str]:
    run = night.run
    loaded = run.loaded
    counts = f"{len(loaded)} loaded" if loaded else "none new"
    if loaded:
        counts += f" ({sum(file.rows_stored for file in loaded):,} lane counts)"
    if run.refused:
        counts += f", {len(run.refused)} refused"
    notes = [f"{file.name}: {notice}" for file in run.files for notice in file.notices]
    notes += [
        f"{file.name}: {file.reason}" for file in run.files if file.reason and not file.refused
    ]
    earlier = [f"Refused earlier, {file.name}: {file.reason}" for file in run.refused_earlier]
    return [
        f"Files: {counts}",
        *_indented([*_first(run.problems), *_first(notes), *_first(earlier)]),
    ]


def _print_sites(sites: list[status.SiteStatus]) -> None:
    if not sites:
        say("Sites: none yet. Describe one in diverge.toml, or try `diverge sites discover`.")
        return
    calibrated = sum(site.calibration_id is not None for site in sites)
    say(f"Sites: {calibrated} of {len(sites)} calibrated")
    print_sites(sites, alerts=False)  # new alerts have their own list


def _alerts(lines: list[str]) -> list[str]:
    return [f"New alerts: {len(lines) or 'none'}", *_indented(_first(lines[::-1]))]


def _release(night: Night) -> str:
    if night.run.release is None:
        return "Nothing changed, so the latest release stands."
    latest = night.workspace.latest
    report = latest / latest_release.REPORT
    return f"Published release {night.run.release} in {latest}\nReport: {report}"


def _emit(night: Night, event: str, payload: dict[str, Any]) -> None:
    resource = {"prefect.resource.id": "diverge.workspace"}
    if "site_id" in payload:
        resource = {"prefect.resource.id": f"diverge.site.{payload['site_id']}"}
    emit_event(event, resource, payload=payload | {"workspace": str(night.workspace.root)})


def _as_text(line: str) -> str:
    """Escape Markdown, so that a site's name cannot become a link or a tag in Prefect's UI."""
    return re.sub(r"([\\`*\[\]<>&|])", r"\\\1", " ".join(line.split()))


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - LINES_SHOWN
    return lines if more <= 0 else [*lines[:LINES_SHOWN], f"…and {more} more"]


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
