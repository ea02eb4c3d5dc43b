"""From files to `lane_counts`: survey what is new, then load each file in one transaction."""

from diverge.ingest.loading import load
from diverge.ingest.outcome import Outcome
from diverge.ingest.source import Source
from diverge.ingest.staging import Staged, stage
from diverge.ingest.surveying import Survey, survey

__all__ = ["Outcome", "Source", "Staged", "Survey", "load", "stage", "survey"]
