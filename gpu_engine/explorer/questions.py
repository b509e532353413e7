"""A question as the page asks it, its limits, and the queries that are under way."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from gpu_engine import _progress
from gpu_engine.errors import InputError

MOST_BUDGET, MOST_GATEWAYS, MOST_NAMES, MOST_WALKERS, MOST_WAITING = 200, 50, 500, 50, 16

Name = Annotated[str, Field(max_length=1000)] | Annotated[int, Field(strict=True)]
Names = Annotated[list[Name], Field(max_length=MOST_NAMES)]


class Question(BaseModel):
    model_config = ConfigDict(extra="forbid")

    question: Literal[
        "connect",
        "gateways",
        "dot2dot",
        "context",
        "centerpiece",
        "nearest",
        "skyline",
        "proximity",
    ]
    nodes: Names = Field(
        description="Two for connect, one for nearest and skyline; gateways' sources."
    )
    targets: Names = Field([], description="For gateways.")
    budget: int | None = Field(
        None, ge=0, le=MOST_BUDGET, description="For connect, context and centerpiece."
    )
    k: int | None = Field(
        None, ge=1, le=MOST_BUDGET, description=f"For nearest; for gateways up to {MOST_GATEWAYS}."
    )
    at_least: int | None = Field(None, ge=1, description="For centerpiece.")
    candidates: Literal["small", "medium", "large"] | None = Field(None, description="For connect.")
    ticket: str | None = Field(None, max_length=64, description="Any text, to ask for progress by.")

    def arguments(self, nodes: list[Any], targets: list[Any]) -> dict[str, Any]:
        """For the library's function, given the labels that the names stand for."""
        given = self.model_dump(
            include={"budget", "k", "at_least", "candidates"}, exclude_none=True
        )
        count = {"connect": 2, "nearest": 1, "skyline": 1}.get(self.question)
        if count not in (None, len(nodes)):
            raise InputError(
                f"{self.question} takes {'two nodes' if count == 2 else 'one node'}, not "
                f"{len(nodes)}"
            )
        if self.question in ("context", "centerpiece") and len(nodes) > MOST_WALKERS:
            raise InputError(
                f"{self.question} takes at most {MOST_WALKERS} nodes here, not {len(nodes)}"
            )
        if self.question == "gateways" and (self.k or 0) > MOST_GATEWAYS:
            raise InputError(f"k may be at most {MOST_GATEWAYS} for gateways here, not {self.k}")
        if targets or self.question == "gateways":
            given["targets"] = targets
        if count:
            return given | dict(zip(("source", "target"), nodes, strict=False))
        return given | {"sources" if self.question in ("gateways", "proximity") else "nodes": nodes}


class Progress(BaseModel):
    stage: str = "Working"
    done: int = 0
    total: int | None = None


class Desk:
    """Each query has its own thread, so that one which prepares holds up no other."""

    def __init__(self) -> None:
        self._seats = threading.BoundedSemaphore(MOST_WAITING)
        self._reports: dict[str | None, tuple[str, int, int | None]] = {}

    @contextmanager
    def seat(self, ticket: str | None) -> Iterator[None]:
        if not self._seats.acquire(blocking=False):
            message = f"{MOST_WAITING} questions are waiting already. Try again in a moment."
            raise HTTPException(429, message, {"Retry-After": "1"})
        try:
            with _progress.listening(lambda *report: self._reports.__setitem__(ticket, report)):
                yield
        finally:
            self._reports.pop(ticket, None)
            self._seats.release()

    def progress(self, ticket: str) -> Progress:
        stage, done, total = self._reports.get(ticket, ("Working", 0, None))
        return Progress(stage=stage, done=done, total=total)
